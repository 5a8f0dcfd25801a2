"""The bounds on the least cost, and what they say of a negotiation's progress."""

from dataclasses import dataclass
from typing import Self

LEAST_SCALE = 0.01  # of the upper bound: what the bounds are judged against where generation is almost free
ROUNDING = 1e-5  # the fleet works in float32, so bounds that have met can cross by this share


@dataclass(frozen=True)
class Bracket:
    """The least cost of generation and devices together lies between these, in money."""

    lower: float
    upper: float | None
    generation_cost: float | None
    """The operator's part of `upper`."""

    @classmethod
    def of(cls, lower: float, upper: float | None, generation_cost: float | None) -> Self:
        """Bounds that cross by no more than rounding have met."""
        met = upper is not None and -ROUNDING < (upper - lower) / max(abs(upper), 1.0) < 0
        return cls(upper if met and upper is not None else lower, upper, generation_cost)

    @property
    def gap(self) -> float | None:
        """As a share of the upper bound."""
        return None if self.upper is None else (self.upper - self.lower) / max(abs(self.upper), 1.0)

    @property
    def scale(self) -> float:
        """What progress is judged against: the generation cost.

        The upper bound would not do: devices that cannot hold their band add a large cost that no price removes.
        """
        return max(abs(self.generation_cost or 0.0), LEAST_SCALE * abs(self.upper or 0.0), 1.0)

    @property
    def relative_gap(self) -> float | None:
        """As a share of `scale`."""
        return None if self.upper is None else abs(self.upper - self.lower) / self.scale

    def within(self, tolerance: float) -> bool:
        """Whether the relative gap is so small, and rounding in the devices' costs could not hide a larger one."""
        if self.upper is None or self.generation_cost is None or self.relative_gap is None:
            return False
        return max(self.relative_gap, ROUNDING * abs(self.upper - self.generation_cost) / self.scale) <= tolerance
