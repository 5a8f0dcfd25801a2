"""A group during one plan: the kernels' inputs, and their outputs turned from a device's own clock into real time."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array, Floats
from thermofleet.exchange import Prices
from thermofleet.inputs.operation import Plan
from thermofleet.tcl_fleet import delay, forward, hjb, response
from thermofleet.tcl_fleet.chain import HIGH, LOW, Chain, Distribution
from thermofleet.tcl_fleet.forward import Profile
from thermofleet.tcl_fleet.group import Block, Group
from thermofleet.tcl_fleet.paths import Motion
from thermofleet.tcl_fleet.simd import LANES

REMEMBERED_BYTES = 32 * 2**20


class Handover(NamedTuple):
    """How a block's devices enter a plan. A device whose clock is set back enters it that much later."""

    distribution: Distribution
    """Of the devices as each enters."""
    waiting_mw: Floats
    """[2, step]: the power and the response of the devices that have not yet entered, by real step."""


class Window:
    """Slots, minutes and steps are counted from the plan's first."""

    def __init__(self, group: Group, plan: Plan) -> None:
        self.group, self.plan, self.mesh = group, plan, group.mesh
        self.physics = group.physics.during(plan.slots)
        self.nodes = group.mesh.nodes_for(group.physics, plan)
        self.first_step, self.steps = plan.first * group.mesh.slot_steps, plan.length * group.mesh.slot_steps
        self._decisions: dict[tuple[int, bytes], Array] = {}
        self._chains: dict[int, Chain] = {}
        self._motions: dict[int, Motion] = {}

    def step_prices(self, block: Block, prices: Prices) -> Floats:
        """[2, step], in money: what a MW of the block's power costs, and a MW of its response earns, in real time."""
        mesh = self.mesh
        energy = np.repeat(prices.energy[block.zone], mesh.slot_steps)
        by_minute = prices.response_by_minute(mesh.slot_minutes)[self.group.service]
        return np.array([energy, np.repeat(by_minute, mesh.steps_per_minute)]) * mesh.step_hours

    def solve(self, block: Block, prices: Prices, handover: Handover) -> tuple[float, Array]:
        """The least cost of the block's devices, bills included, in money; and the decisions of `hjb.solve`."""
        real = self.step_prices(block, prices)
        cost, decisions = hjb.solve(self.chain(block), handover.distribution, *self._seen(real))
        bill, revenue = (real * handover.waiting_mw).sum(axis=1)
        return cost * block.devices_per_model + float(bill - revenue), decisions

    def decide(self, block: Block, prices: Prices, steps: int | None = None) -> Array:
        """The decisions of the first so many steps, or of all. They do not depend on where the devices are."""
        real = self.step_prices(block, prices)
        known = self._decisions.get(_key(block, real))
        if known is not None and len(known) >= (steps or self.steps):
            return known[:steps]
        nowhere = np.zeros((0, len(self.nodes), LANES), np.float32)
        return hjb.solve(self.chain(block), Distribution(nowhere, nowhere), *self._seen(real))[1][:steps]

    def remember(self, block: Block, prices: Prices, decisions: Array) -> None:
        """Prices that are asked about may be posted. While there is room, keep what would then be followed."""
        followed = decisions[: (self.plan.followed_until - self.plan.first) * self.mesh.slot_steps]
        if (len(self._decisions) + 1) * followed.nbytes <= REMEMBERED_BYTES:
            self._decisions[_key(block, self.step_prices(block, prices))] = followed.copy()

    def _seen(self, step_prices: Floats) -> list[Floats]:
        """A device sees the mean price over the coming delay."""
        return [delay.ahead(price, self.mesh.delay_steps).astype(np.float32) for price in step_prices]

    def profile(self, block: Block, decisions: Array, handover: Handover) -> Profile:
        """The exact expectation of all of the block's devices, by real step."""
        own, devices = forward.expect(self.chain(block), handover.distribution, decisions), block.devices_per_model
        entered = np.array([delay.behind(mw, self.mesh.delay_steps) for mw in (own.power_mw, own.response_mw)])
        power_mw, response_mw = entered * devices + handover.waiting_mw
        return Profile(power_mw, response_mw, own.own_cost * devices, own.at_edge * devices)

    def first_handover(self, block: Block) -> Handover:
        """At the horizon's start, devices are spread over their first states, free, and ON with their duty cycle.

        Those that are waiting count as steady, and as spread evenly over their band.
        """
        low, high = self.group.physics.initial_range()
        upper_edges = self.nodes + self.mesh.spacing / 2
        by_node = np.diff(np.clip((upper_edges - low) / max(high - low, 1e-9), 0, 1), prepend=0)
        duty = self.duty[0, block.lanes]
        off, on = (np.outer(by_node, share)[None].astype(np.float32) for share in (1 - duty, duty))

        at, models = self.physics.conditions, block.lanes[: block.models]
        in_band = at.low + (at.high - at.low) * (np.arange(50)[:, None] + 0.5) / 50
        shares = response.share(self.curves[:, models], in_band[..., None]).mean(axis=0)
        steady_mw = self.duty[:, models] * self.physics.power_w[models] * 1e-6 * block.devices_per_model
        by_step = np.repeat([steady_mw.sum(axis=1), (steady_mw * shares).sum(axis=1)], self.mesh.slot_steps, axis=1)
        return Handover(Distribution(off, on), by_step * delay.waiting(self.steps, self.mesh.delay_steps))

    @cached_property
    def duty(self) -> Floats:
        """[slot, model]."""
        return self.physics.duty()

    @cached_property
    def curves(self) -> Floats:
        """[slot, model, term]: the response share."""
        group = self.group
        return response.share_curves(group.physics, self.plan.slots, group.sustain_s, self.mesh.slot_minutes / 60)

    def chain(self, block: Block) -> Chain:
        """The input of the HJB and forward equations, which is the same in every zone."""
        if block.first_model not in self._chains:
            self._chains[block.first_model] = self._chain(block)
        return self._chains[block.first_model]

    def motion(self, block: Block) -> Motion:
        """The input of the path kernel, which is the same in every zone."""
        if block.first_model not in self._motions:
            self._motions[block.first_model] = self._motion(block)
        return self._motions[block.first_model]

    def _chain(self, block: Block) -> Chain:
        """A delayed device plans for the mean conditions over the delay, and for the narrowest band within it."""
        physics, table, mesh, lanes = self.physics, self.physics.table, self.mesh, block.lanes
        minutes = round(mesh.delay_steps / mesh.steps_per_minute)
        real = np.repeat(np.stack(physics.conditions, axis=1), mesh.slot_minutes, axis=0)
        conditions = delay.mean_ahead(real, minutes)
        low, high = (
            np.lib.stride_tricks.sliding_window_view(np.pad(real[:, column], (0, minutes), "edge"), minutes + 1)
            for column in (LOW, HIGH)
        )
        low, high = low.max(axis=1), high.min(axis=1)
        conditions[low < high, LOW], conditions[low < high, HIGH] = low[low < high], high[low < high]
        curves = delay.mean_ahead(np.repeat(self.curves[:, lanes].swapaxes(1, 2), mesh.slot_minutes, axis=0), minutes)
        changes = (np.diff(conditions, axis=0) != 0).any(axis=1) | (np.diff(curves, axis=0) != 0).any(axis=(1, 2))
        return Chain(
            nodes=self.nodes,
            conditions=conditions,
            curves=np.ascontiguousarray(curves, np.float32),
            changes=np.concatenate([[True], changes]),
            alive=delay.ahead(np.ones(self.steps), mesh.delay_steps),
            ending=(np.arange(self.steps, -1, -1) <= mesh.delay_steps) / (mesh.delay_steps + 1),
            leak=physics.leak[lanes].astype(np.float32),
            turnover=physics.turnover[lanes].astype(np.float32),
            cooling=physics.cooling[lanes].astype(np.float32),
            power_mw=(physics.power_w[lanes] * 1e-6).astype(np.float32),
            used=(np.arange(LANES) < block.models).astype(np.float32),
            spacing=mesh.spacing,
            step_hours=mesh.step_hours,
            steps_per_minute=mesh.steps_per_minute,
            min_on_steps=mesh.min_on_steps,
            min_off_steps=mesh.min_off_steps,
            volatility=table.volatility,
            discomfort_cost=table.discomfort_cost,
            violation_cost=table.violation_cost,
            terminal_cost=table.terminal_cost,
            start_cost=table.start_cost,
        )

    def _motion(self, block: Block) -> Motion:
        physics, mesh, at, lanes = self.physics, self.mesh, self.physics.conditions, block.lanes
        rate, forcing, cooling = (part[:, lanes] for part in physics.drift())
        settled = -np.expm1(-rate * mesh.step_hours)
        deviation = physics.table.volatility * np.sqrt(-np.expm1(-2 * rate * mesh.step_hours) / (2 * rate))
        transition = np.stack([1 - settled, settled * forcing / rate, settled * cooling / rate, deviation], axis=2)
        return Motion(
            transition=np.ascontiguousarray(transition),
            curves=np.ascontiguousarray(self.curves[:, lanes], np.float32),
            band=np.stack([at.high, at.low, at.target], axis=1).astype(np.float32),
            power=physics.power_w[lanes] / physics.table.power_w,
            first_slot=self.plan.first,
            slot_steps=mesh.slot_steps,
            min_on_steps=mesh.min_on_steps,
            min_off_steps=mesh.min_off_steps,
        )


def _key(block: Block, step_prices: Floats) -> tuple[int, bytes]:
    return block.first_model, hashlib.sha256(step_prices.tobytes()).digest()
