"""The results that a sweep's page shows, and where each is in a row of `sweep.csv`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from thermofleet.results.headline import percent
from thermofleet.wording import amount

Row = dict[str, Any]
EXTRA_WEAR = "extra_wear_cost"
"""The one column that is not a key of the summary: the coordinated day's `wear_cost` less the thermostats'."""


class Result(NamedTuple):
    key: str
    name: str
    unit: str
    caption: str
    text: Callable[[float], str]
    scale: float = 1


class Money(NamedTuple):
    """`firm = response + prices`, and `net = firm - wear - deferred`."""

    firm: Result
    response: Result
    prices: Result
    wear: Result
    deferred: Result
    net: Result


def _money(key: str, name: str, caption: str, currency: str) -> Result:
    return Result(key, name, currency, caption, lambda value: amount(value, currency))


def money(currency: str) -> Money:
    results = (
        ("saving.firm", "Firm saving", "With only the response that is held at every instant."),
        ("saving.response_alone", "Response alone", "What thermostats save by offering response, with no prices."),
        ("saving.prices_add", "What prices add", "The firm saving, less that of response alone."),
        (EXTRA_WEAR, "Extra wear", "The cost of the devices' starts, beyond the thermostats'."),
        ("deferred_energy_cost", "Deferred energy", "The cost of the energy that the fleet has still to make up."),
        ("net_saving", "Net saving", "The firm saving, less the extra wear and the deferred energy."),
    )
    return Money(*(_money(*result, currency) for result in results))


def on_mean_response(currency: str) -> Result:
    return _money("saving.total", "Saving on mean response", "With each slot's mean response credited.", currency)


FIRM_SHARE = Result(
    "firm_saving_fraction", "Share saved", "%", "The firm saving over the thermostats' generation cost.", percent, 100
)
SIDE_EFFECTS = (
    Result(
        "largest_swing_mw",
        "Largest swing",
        "MW",
        "The change in the fleet's power within a minute, in MW.",
        lambda mw: amount(mw, "MW"),
    ),
    Result(
        "worst_nadir_hz",
        "Worst nadir",
        "Hz",
        "The fall in frequency after a loss at the worst instant, in Hz.",
        "{:.2f} Hz".format,
    ),
    Result("starts_per_day.coordinated", "Starts a day", "Starts", "Of the mean device.", "{:,.0f}".format),
    Result("bounds.gap", "Gap", "Share of the cost", "Between the bounds. Small means converged.", "{:.1e}".format),
    Result(
        "commitment_gap.coordinated",
        "Gap of whole units",
        "Share of the cost",
        "How far the coordinated commitment's cost may be above the least.",
        "{:.1e}".format,
    ),
    Result(
        "insecure_slots.coordinated",
        "Insecure slots",
        "Slots",
        "Where the coordinated day lost load or passed a limit.",
        "{:,.0f}".format,
    ),
)


def value_of(row: Row | None, key: str) -> float | None:
    return row.get(key) if row and row["status"] == "complete" else None


def currency_of(rows: Sequence[Row]) -> str:
    """Empty if the runs differ in it."""
    currencies = {row.get("currency", "") for row in rows if row["status"] == "complete"}
    return str(currencies.pop()) if len(currencies) == 1 else ""


def differs_on_mean_response(rows: Sequence[Row]) -> bool:
    """Under firm credit the two savings are one."""
    return any(value_of(row, "saving.total") != value_of(row, "saving.firm") for row in rows)
