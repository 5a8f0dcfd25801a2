"""The stretch of time that each row stands for, where the file gives only its stamp. Times are in seconds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from thermofleet.arrays import Array
from thermofleet.inputs.series.dates import DAY_S

MARGIN_S = 3 * DAY_S
_USUAL_S = np.array([1, 2, 5, 10, 15, 30, *(60 * np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 360, 1440]))])


class Spans(NamedTuple):
    """Each is [span], in order of time. `rows` are places in the table, and `lengths_s` those of the whole rows."""

    rows: Array
    times_s: Array
    starts_s: Array
    ends_s: Array
    lengths_s: Array


def steps_s(times_s: Array, default_s: float) -> Array:
    """How far apart the rows are meant to be after each of these sorted, distinct times.

    A steady run of rows shows its own step. But a coarser run of under three days between finer ones has rows missing.
    """
    if not len(gaps := np.diff(times_s)):
        return np.full(len(times_s), default_s)
    nearest = _USUAL_S[np.searchsorted(np.sqrt(_USUAL_S[1:] * _USUAL_S[:-1]), gaps)]
    gaps = np.where(abs(gaps / nearest - 1) < 0.1, nearest, gaps)
    run = np.cumsum(np.diff(gaps, prepend=0) != 0) - 1
    steady = (np.bincount(run)[run] >= 6) & (np.bincount(run, gaps)[run] >= 3600)
    if steady.mean() < 0.5:  # a spacing counts by the time that it covers, if it is not just a few long gaps
        sizes, counts = np.unique(gaps, return_counts=True)
        return np.full(
            len(times_s), min(sizes[(sizes * counts * (counts >= max(3, counts.max() / 10))).argmax()], DAY_S)
        )
    shown = pd.Series(gaps).where(steady)
    runs = shown.groupby((shown.ffill().diff() != 0).cumsum())
    finest_before, finest_after = shown.cummin().ffill(), shown[::-1].cummin().ffill()[::-1]
    shown = shown.mask((shown > finest_before) & (shown > finest_after) & (runs.transform("sum") < MARGIN_S))
    before, after = shown.ffill().bfill(), shown.bfill().ffill()
    steps = np.where(gaps == after, after, np.where(gaps >= before, before, np.minimum(before, after)))
    return np.minimum(np.append(steps, steps[-1]), DAY_S)


def from_stamps(
    times_s: Array, marks: str, stated_s: float | None, default_s: float, origin_s: float
) -> tuple[Array, Array]:
    """Starts and ends for sorted times. A row lasts one step, or until the next row if that is sooner."""
    sign = -1 if marks == "end" else 1  # ends are starts with time reversed
    unique, place = np.unique(sign * (times_s - origin_s), return_inverse=True)
    steps = np.full(len(unique), stated_s) if stated_s else steps_s(unique, default_s)
    for step in np.unique(steps[steps <= 3600]):
        own = sign * unique[steps == step]
        unique[steps == step] = sign * (
            own // step * step if marks == "middle" else _on_grid(own, step, marks == "end")
        )
    gaps = np.append(unique, np.inf)[np.searchsorted(unique, unique, side="right")] - unique
    stretched = (steps >= DAY_S / 12) & (gaps == steps + 3600)  # long steps by the local clock, when it changes
    one, other = sign * unique[place], sign * (unique + np.where((gaps <= steps) | stretched, gaps, steps))[place]
    return np.minimum(one, other) + origin_s, np.maximum(one, other) + origin_s


def _on_grid(times_s: Array, step_s: float, marks_end: bool) -> Array:
    """Take out a logger's ragged seconds, but keep a deliberate shift such as hourly rows at half past."""
    phases, counts = np.unique(times_s % step_s, return_counts=True)
    phase, near_s = phases[counts.argmax()], min(60, step_s / 5)
    if counts.max() <= len(times_s) / 2:
        turn = np.angle(np.exp(2j * np.pi * times_s / step_s).mean()) / (2 * np.pi)
        return np.round(times_s / step_s - ((turn + 0.1) % 1 - 0.1)) * step_s
    if step_s - phase <= near_s:  # 00:29:59 closes the half-hour that it is in
        times_s = times_s - phase + (step_s if marks_end else 0)
    nearest = np.round(times_s / step_s) * step_s
    return np.where(abs(times_s - nearest) <= near_s, nearest, times_s)
