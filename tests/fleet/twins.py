"""Plain float64 twins of the tuned kernels, written from the equations with explicit matrices and timers."""

import numpy as np

from thermofleet.tcl_fleet import noise
from thermofleet.tcl_fleet.physics import Conditions
from thermofleet.tcl_fleet.response import share as share_of
from thermofleet.tcl_fleet.simd import PACK


class PlainChain:
    """One model. A state is (mode, steps still locked, node)."""

    def __init__(self, chain, initial, lane):
        self.chain, self.lane, self.y = chain, lane, chain.nodes
        self.hold = chain.min_off_steps, chain.min_on_steps
        self.power_mw = float(chain.power_mw[lane])
        self.initial = {
            (mode, left): initial[mode][left, :, lane].astype(float) if left < len(initial[mode]) else 0 * self.y
            for mode in (0, 1)
            for left in range(self.hold[mode])
        }

    def minute(self, step):
        return min(step // self.chain.steps_per_minute, len(self.chain.conditions) - 1)

    def at(self, step):
        return Conditions(*self.chain.conditions[self.minute(step)])

    def matrix(self, step, mode):
        chain, at = self.chain, self.at(step)
        drift = chain.leak[self.lane] * (at.ambient - self.y) + chain.turnover[self.lane] * (
            at.refill - at.draw * self.y
        )
        drift = drift - mode * chain.cooling[self.lane] * at.efficiency
        mean, variance = drift * chain.step_hours / chain.spacing, chain.volatility**2 * chain.step_hours
        moving = np.maximum(variance / chain.spacing**2 + mean**2, np.abs(mean))
        up, down = (moving + mean) / 2, (moving - mean) / 2
        moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        assert moves.sum(axis=1).max() <= 1 + 1e-6, "the scheme is not monotone"
        return moves + np.diag(1 - moves.sum(axis=1))

    def share(self, step):
        return share_of(self.chain.curves[self.minute(step), :, self.lane], self.y)

    def terminal(self, step):
        return self.chain.ending[step] * self.chain.terminal_cost * (self.y - self.at(step).target) ** 2

    def own_cost(self, step):
        chain, at = self.chain, self.at(step)
        outside = np.maximum(at.low - self.y, 0) + np.maximum(self.y - at.high, 0)
        hourly = chain.discomfort_cost * (self.y - at.target) ** 2 + chain.violation_cost * outside**2
        return chain.alive[step] * chain.step_hours * hourly + self.terminal(step)

    def value(self, energy, response):
        value = {(mode, left): self.terminal(len(energy)) for mode in (0, 1) for left in range(self.hold[mode])}
        for step in reversed(range(len(energy))):
            bill = self.power_mw * (energy[step] - response[step] * self.share(step))
            matrices = [self.matrix(step, mode) for mode in (0, 1)]
            spend = {key: self.own_cost(step) + key[0] * bill + matrices[key[0]] @ v for key, v in value.items()}
            start_cost = self.chain.start_cost * self.chain.alive[step]
            value = {(mode, left): spend[mode, left - 1] for mode, left in value if left}
            value[0, 0] = np.minimum(spend[0, 0], start_cost + spend[1, self.hold[1] - 1])
            value[1, 0] = np.minimum(spend[1, 0], spend[0, self.hold[0] - 1])
        return sum(mass @ value[key] for key, mass in self.initial.items())

    def follow(self, wants_on):
        """The power and response by step, and the own cost, under decisions [step, mode, node]."""
        mass = self.initial
        power, response, cost = [], [], 0.0
        for step, wants in enumerate(wants_on):
            after = {key: np.zeros(len(self.y)) for key in mass}
            for (mode, left), here in mass.items():
                switching = here * (wants[-mode] != mode) * (left == 0)
                after[mode, max(left - 1, 0)] += here - switching
                after[1 - mode, self.hold[1 - mode] - 1] += switching
                cost += (mode == 0) * switching.sum() * self.chain.start_cost * self.chain.alive[step]
            running = sum(here for (mode, _), here in after.items() if mode)
            power.append(self.power_mw * running.sum())
            response.append(self.power_mw * running @ self.share(step))
            cost += sum(after.values()) @ self.own_cost(step)
            matrices = [self.matrix(step, mode) for mode in (0, 1)]
            mass = {key: here @ matrices[key[0]] for key, here in after.items()}
        return np.array(power), np.array(response), cost + sum(mass.values()) @ self.terminal(len(wants_on))


def plain_increments(key, devices, steps):
    """[step, device]: xoshiro128+ as published, through the cubic."""

    def scramble(word):
        word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
        word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
        return word ^ (word >> 16)

    pairs, second = devices // 32 * 16 + devices % 16, devices % 32 >= 16
    s = [scramble(scramble(pairs.astype(np.uint32) + key[i]) ^ key[i + 4]) for i in range(4)]
    draws = []
    for _ in range(steps):
        word = s[0] + s[3]
        draws.append(np.where(second, word << 16 | 0x8000, word).view(np.int32).astype(float))
        shifted = s[1] << 9
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = (s[3] << 11) | (s[3] >> 21)
    return noise.LINEAR * np.array(draws) + noise.CUBIC * np.array(draws) ** 3


def plain_paths(window, devices, decisions, increments):
    """The final states, and the power, response and starts by step, of a batch that has not yet moved."""
    group = window.group
    mesh, at, packs = group.mesh, group.physics.conditions, devices.packs
    lane, delay, weight = (np.repeat(column, PACK) for column in (packs.lane, packs.delay_steps, packs.weight))
    present, on = (
        np.unpackbits(bits.view(np.uint8), bitorder="little") > 0 for bits in (packs.present, devices.state.on)
    )
    model = devices.block.first_model + lane.astype(int)
    rating = weight * present * group.physics.power_w[model] / group.physics.table.power_w
    y, since = devices.state.y.astype(float), np.full(len(lane), 10**9)
    rates, forcing, cooling = group.physics.drift()
    by_step = []
    for step, increment in enumerate(increments):
        slot = step // mesh.slot_steps
        node = np.clip(np.rint((y - window.nodes[0]) / mesh.spacing), 0, len(window.nodes) - 1).astype(int)
        planned = decisions[np.maximum(step - delay, 0), -on.astype(int), node] >> lane & 1 > 0
        wanted = np.where(step < delay, y > np.where(on, at.low[slot], at.high[slot]), planned)
        wanted = np.where(since < np.where(on, mesh.min_on_steps, mesh.min_off_steps), on, wanted)
        starts = (weight * present * (wanted & ~on)).sum()
        since, on = np.where(wanted != on, 1, since + 1), wanted
        share = share_of(window.curves[slot, model], y)
        by_step.append([rating @ on, rating @ (on * share), starts])
        rate = rates[slot, model]
        rest, decay = (forcing[slot, model] - cooling[slot, model] * on) / rate, np.exp(-rate * mesh.step_hours)
        y = (
            rest
            + (y - rest) * decay
            + group.physics.table.volatility * np.sqrt((1 - decay**2) / (2 * rate)) * increment
        )
    return np.where(present, y, np.nan), np.array(by_step).T
