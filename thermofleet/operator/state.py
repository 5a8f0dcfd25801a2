"""What one slot leaves to the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.operator.plant import ROUNDING, Plant, Stores


@dataclass(frozen=True)
class State:
    """The system just before a slot. NaN means unknown, and leaves that slot free."""

    committed_mw: Floats
    """[cluster]."""
    output_mw: Floats
    """[cluster]."""
    started_mw: Floats
    """[cluster, lag]: the capacity that started so many slots before this one."""
    stopped_mw: Floats
    """[cluster, lag]: likewise what stopped, less what is known to have started again."""
    stored_mwh: Floats
    """[store]."""

    @classmethod
    def initial(cls, plant: Plant, stores: Stores, slot_hours: float) -> Self:
        """Before the horizon."""
        changed_then = np.floor(plant.initial_hours / slot_hours + ROUNDING) == np.arange(plant.memory + 1)
        on, off = plant.initial_committed_mw, plant.installed_mw - plant.initial_committed_mw
        started, stopped = np.where(changed_then, on, 0.0), np.where(changed_then, off, 0.0)
        return cls(on[:, 0], plant.initial_output_mw[:, 0], started, stopped, stores.initial_mwh)


def aged(history: Floats, newest: Floats) -> Floats:
    """[cluster, lag]: a history of starts or stops, one slot later. `newest` is by cluster."""
    older = np.zeros_like(history)
    older[:, 1:] = history[:, :-1]
    older[:, 1] += newest
    return older
