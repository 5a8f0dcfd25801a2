"""The stretch of time that each stamped row stands for."""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.inputs.series.dates import DAY_S

_USUAL_STEPS_S = np.array(
    [1, 2, 5, 10, 15, 30, *(60 * np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 360, 1440]))]
)


def row_step_s(times_s: Array, start_s: float, end_s: float) -> float | None:
    """The usual spacing of sorted times in and around a horizon.

    The surroundings count too, so that a day with every other row missing has gaps and not a coarser step.
    """
    around, within = _commonest(times_s), _commonest(times_s[(times_s >= start_s) & (times_s <= end_s)])
    return min(around, within or around, DAY_S) if around else None


def _commonest(times_s: Array) -> float | None:
    gaps = np.diff(np.unique(times_s))
    if not len(gaps):
        return None
    sizes, size_of = np.unique(gaps, return_inverse=True)
    nearest = _USUAL_STEPS_S[np.abs(np.log(sizes[:, None] / _USUAL_STEPS_S)).argmin(axis=1)]
    steps, counts = np.unique(np.where(abs(sizes / nearest - 1) < 0.1, nearest, sizes)[size_of], return_counts=True)
    # A spacing counts by the time that it covers, if it is frequent enough not to be a few long gaps.
    covered = steps * counts * (counts >= max(3, counts.max() / 10))
    return float(steps[covered.argmax()] if covered.any() else steps[0])


def spans(times_s: Array, step_s: float, origin_s: float, marks_end: bool) -> tuple[Array, Array]:
    """Starts and ends for sorted times. A row lasts one step, or until the next row if that is sooner."""
    times_s = _on_grid(times_s - origin_s, step_s, marks_end) + origin_s
    unique, place = np.unique(times_s, return_inverse=True)
    gaps = np.diff(unique)
    slack_s = 3600 if step_s >= DAY_S / 12 else 0  # long steps kept by the local clock stretch when it changes
    lengths = np.where((gaps <= step_s) | (gaps == step_s + slack_s), gaps, step_s)
    if marks_end:
        return times_s - np.insert(lengths, 0, step_s)[place], times_s
    return times_s, times_s + np.append(lengths, step_s)[place]


def _on_grid(times_s: Array, step_s: float, marks_end: bool) -> Array:
    """Take out a logger's ragged seconds, but keep a deliberate shift such as hourly rows at half past."""
    if not len(times_s) or step_s > 3600:
        return times_s
    phases, counts = np.unique(times_s % step_s, return_counts=True)
    phase, near_s = phases[counts.argmax()], min(60, step_s / 5)
    if counts.max() <= len(times_s) / 2:
        turn = np.angle(np.exp(2j * np.pi * times_s / step_s).mean()) / (2 * np.pi)
        return np.round(times_s / step_s - ((turn + 0.1) % 1 - 0.1)) * step_s
    if step_s - phase <= near_s:  # 00:29:59 closes the half-hour that it is in
        times_s = times_s - phase + (step_s if marks_end else 0)
    nearest = np.round(times_s / step_s) * step_s
    return np.where(abs(times_s - nearest) <= near_s, nearest, times_s)
