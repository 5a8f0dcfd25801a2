"""A group of devices, discretised: the inputs of the kernels, and their outputs in real time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.tcl_fleet import delay, forward, hjb
from thermofleet.tcl_fleet.chain import Chain
from thermofleet.tcl_fleet.mesh import Mesh
from thermofleet.tcl_fleet.paths import Motion
from thermofleet.tcl_fleet.physics import Conditions, Physics
from thermofleet.tcl_fleet.simd import LANES


class Block(NamedTuple):
    """Up to sixteen of a group's models in one zone: the unit of work of the HJB and forward equations."""

    group: int
    zone: int
    first_model: int
    models: int
    devices_per_model: float


class Profile(NamedTuple):
    """A block's exact expectation, for all of its devices, by real step."""

    mw: Array
    response_mw: Array
    own_cost: float
    edge_devices: float


@dataclass(frozen=True)
class Group:
    physics: Physics
    mesh: Mesh
    zone_shares: Array

    @property
    def count(self) -> int:
        return self.physics.table.count

    @property
    def rating_mw(self) -> float:
        return self.count * self.physics.table.power_w * 1e-6

    def blocks(self, index: int) -> list[Block]:
        models = len(self.physics.leak)
        return [
            Block(index, int(zone), first, min(LANES, models - first), self.count * self.zone_shares[zone] / models)
            for zone in np.flatnonzero(self.zone_shares)
            for first in range(0, models, LANES)
        ]

    @cached_property
    def duty(self) -> Array:
        return self.physics.duty()

    def steady_mw(self) -> Array:
        """[zone, slot]: consumption at the target temperature."""
        return np.outer(self.zone_shares, (self.duty * self.physics.power_w).mean(axis=1) * self.count * 1e-6)

    def plan(self, block: Block, energy_price: Array, response_price: Array) -> tuple[float, Array]:
        """The least cost of the block's devices at prices by slot, and the decisions that reach it."""
        mesh = self.mesh
        real = [np.repeat(price, mesh.slot_steps) * mesh.step_hours for price in (energy_price, response_price)]
        seen = [delay.ahead(price, mesh.delay_steps).astype(np.float32) for price in real]
        value, decisions = hjb.solve(self.chain(block), *seen)
        if mesh.delay_steps:
            mw, response_mw = self._in_real_time(block, np.zeros(mesh.steps), np.zeros(mesh.steps))
            return value * block.devices_per_model + float((real[0] * mw - real[1] * response_mw).sum()), decisions
        return value * block.devices_per_model, decisions

    def profile(self, block: Block, decisions: Array) -> Profile:
        own = forward.expect(self.chain(block), decisions)
        mw, response_mw = self._in_real_time(block, own.power_mw, own.response_mw)
        return Profile(mw, response_mw, own.own_cost * block.devices_per_model, own.edge_mass * block.devices_per_model)

    def _in_real_time(self, block: Block, mw: Array, response_mw: Array) -> tuple[Array, Array]:
        """Devices whose clocks have not started count as steady, in the middle of their band."""
        models = slice(block.first_model, block.first_model + block.models)
        steady = (
            np.repeat((self.duty[:, models] * self.physics.power_w[models]).sum(axis=1), self.mesh.slot_steps) * 1e-6
        )
        share = 0.0 if self.physics.table.response_rule == "none" else 0.5
        return (
            delay.behind(mw, self.mesh.delay_steps, steady) * block.devices_per_model,
            delay.behind(response_mw, self.mesh.delay_steps, share * steady) * block.devices_per_model,
        )

    def chain(self, block: Block) -> Chain:
        physics, table, mesh = self.physics, self.physics.table, self.mesh
        lanes = _lanes(block)
        duty = self.duty[0, lanes]
        initial = np.concatenate([np.outer(self._initial, 1 - duty), np.outer(self._initial, duty)])
        by_lane = physics.leak[lanes], physics.cooling[lanes], physics.power_w[lanes] * 1e-6
        leak, cooling, power_mw, used = (row.astype(np.float32) for row in (*by_lane, np.arange(LANES) < block.models))
        conditions, changes, alive, ending = self._own_clock
        return Chain(
            nodes=mesh.nodes,
            conditions=conditions,
            changes=changes,
            alive=alive,
            ending=ending,
            leak=leak,
            cooling=cooling,
            power_mw=power_mw,
            used=used,
            initial=initial.astype(np.float32).ravel(),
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

    def motion(self, block: Block) -> Motion:
        physics, mesh, at = self.physics, self.mesh, self.physics.conditions
        lanes = _lanes(block)
        rate, pull, push = (part[:, lanes] for part in self._drift)
        settled = -np.expm1(-rate * mesh.step_hours)
        deviation = physics.table.volatility * np.sqrt(-np.expm1(-2 * rate * mesh.step_hours) / (2 * rate))
        transition = np.stack([1 - settled, settled * pull / rate, settled * push / rate, deviation], axis=2)
        band = np.stack([at.low, at.high, at.target, at.share_at_zero, at.share_slope], axis=1)
        power = physics.power_w[lanes] / physics.table.power_w
        transition = np.ascontiguousarray(transition)
        return Motion(transition, band, power, mesh.slot_steps, mesh.min_on_steps, mesh.min_off_steps)

    @cached_property
    def _drift(self) -> tuple[Array, Array, Array]:
        return self.physics.drift()

    @cached_property
    def _initial(self) -> Array:
        """The share of the first states that is nearest to each node."""
        low, high = self.physics.initial_range()
        upper_edges = self.mesh.nodes + self.mesh.spacing / 2
        return np.diff(np.clip((upper_edges - low) / max(high - low, 1e-9), 0, 1), prepend=0)

    @cached_property
    def _own_clock(self) -> tuple[Array, Array, Array, Array]:
        """A delayed device plans for the mean conditions over the delay, and for the narrowest band within it."""
        mesh = self.mesh
        window = round(mesh.delay_steps / mesh.steps_per_minute)
        real = Conditions(*(np.repeat(row, mesh.slot_minutes) for row in self.physics.conditions))
        seen = Conditions(*(row[0] + delay.ahead(row - row[0], window, row[-1] - row[0]) for row in real))
        low, high = (
            np.lib.stride_tricks.sliding_window_view(np.pad(row, (0, window), "edge"), window + 1)
            for row in (real.low, real.high)
        )
        low, high = low.max(axis=1), high.min(axis=1)
        seen = seen._replace(low=np.where(low < high, low, seen.low), high=np.where(low < high, high, seen.high))
        conditions = np.stack(seen, axis=1)
        changes = np.concatenate([[True], (np.diff(conditions, axis=0) != 0).any(axis=1)])
        alive = delay.ahead(np.ones(mesh.steps), mesh.delay_steps)
        ending = (np.arange(mesh.steps, -1, -1) <= mesh.delay_steps) / (mesh.delay_steps + 1)
        return conditions, changes, alive, ending


def _lanes(block: Block) -> Array:
    """Each lane's model. Spare lanes repeat the last one."""
    return np.asarray(block.first_model + np.minimum(np.arange(LANES), block.models - 1))
