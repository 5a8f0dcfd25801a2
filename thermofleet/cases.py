"""The cases that a run compares. Each is one population of devices, a rule for crediting its response, and a dispatch.

The same devices live the horizon twice, on the same noise: once following prices, and once on their thermostats.
Those two populations are the `DAYS`. The operator serves each of them in two ways, which gives the four `CASES`.
"""

from typing import Literal, NamedTuple

DayName = Literal["coordinated", "thermostat"]
CaseName = Literal["thermostat", "passive", "coordinated", "firm"]
Credit = Literal["none", "mean", "least"]

DAYS: tuple[DayName, ...] = ("thermostat", "coordinated")
CASES: tuple[CaseName, ...] = ("thermostat", "passive", "coordinated", "firm")


class Case(NamedTuple):
    """What the operator serves in one case."""

    day: DayName
    """The population whose power it serves."""
    credit: Credit
    """Which of that population's response counts in a slot: none, its mean, or its least of any instant."""


def cases(firm_credit: bool) -> dict[CaseName, Case]:
    """The four cases. Under firm credit, `coordinated` and `firm` are the same."""
    return {
        "thermostat": Case("thermostat", "none"),
        "passive": Case("thermostat", "least"),
        "coordinated": Case("coordinated", "least" if firm_credit else "mean"),
        "firm": Case("coordinated", "least"),
    }
