"""The paper's case study: what 20 million fridges save, at three volatilities."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import thermofleet
from thermofleet.results.files import write_text
from thermofleet.studies.tcl_figures import draw_figures

if TYPE_CHECKING:
    from thermofleet.sims.journal import Listener

FRIDGES = "fleet.fridge_freezer"
PAPER_GRID = {f"{FRIDGES}.grid_c": 0.15, f"{FRIDGES}.time_step_s": 7.6}
# By volatility: the costs in the paper's table, and the saving as its text rounds it.
PUBLISHED = {0: (2.770e7, 2.719e7, 0.019), 1: (2.770e7, 2.725e7, 0.016), 2: (2.772e7, 2.740e7, 0.012)}

WHY_THEY_DIFFER = """\
The paper takes its generators and its fridges' thermal figures from another article, and prints neither them nor its
demand and wind. Ours are illustrative, on Great Britain's demand and wind of 3 January 2025. That day was picked
because its cost is near the paper's, so the closeness of the costs proves nothing. What can be compared is the size and
order of the savings, and the shape of the profiles.

The saving credits each slot's mean response, as the paper does. The firm saving credits only the lowest response of
any instant in the slot, and the paper does not give it.
"""


def reproduce_tcl(out: Path, listeners: Sequence["Listener"] = ()) -> pd.DataFrame:
    """Run `paper` on the paper's grid at each volatility, write into the folder `out`, and return the cost table.

    Each of `listeners` is called with every event of every run.
    """
    runs = {}
    for volatility in PUBLISHED:
        scenario = thermofleet.load("paper", PAPER_GRID | {f"{FRIDGES}.volatility": volatility})
        runs[volatility] = thermofleet.run(scenario, out / f"volatility_{volatility}", listeners=listeners)
    costs = pd.DataFrame(_costs(volatility, results) for volatility, results in runs.items())
    draw_figures(runs, out)
    write_text(out / "costs.csv", costs.to_csv(index=False, lineterminator="\n"))
    write_text(out / "costs.md", _page(costs))
    return costs


def _costs(volatility: int, results: "thermofleet.Results") -> dict[str, float]:
    summary = results.summary
    published = ("paper_thermostat_cost", "paper_coordinated_cost", "paper_saving_fraction")
    return {
        "volatility": volatility,
        "thermostat_cost": summary["generation_cost"]["thermostat"],
        "coordinated_cost": summary["generation_cost"]["coordinated"],
        "saving_fraction": summary["saving_fraction"],
        "firm_saving_fraction": summary["firm_saving_fraction"],
        "gap": summary["bounds"]["gap"],
    } | dict(zip(published, PUBLISHED[volatility], strict=True))


def cost_rows(costs: pd.DataFrame) -> list[list[str]]:
    """The table as text, header first, with a column for each volatility as in the paper."""

    def row(label: str, column: str, scale: float, pattern: str) -> list[str]:
        return [label, *(pattern.format(value * scale) for value in costs[column])]

    return [
        row("Volatility, °C/√h", "volatility", 1, "{}"),
        row("Thermostat cost, million GBP", "thermostat_cost", 1e-6, "{:.2f}"),
        row("The paper's", "paper_thermostat_cost", 1e-6, "{:.2f}"),
        row("Coordinated cost, million GBP", "coordinated_cost", 1e-6, "{:.2f}"),
        row("The paper's", "paper_coordinated_cost", 1e-6, "{:.2f}"),
        row("Saving", "saving_fraction", 100, "{:.2f} %"),
        row("The paper's", "paper_saving_fraction", 100, "{:.1f} %"),
        row("Firm saving", "firm_saving_fraction", 100, "{:.2f} %"),
        row("Gap between the bounds", "gap", 1, "{:.1e}"),
    ]


def _page(costs: pd.DataFrame) -> str:
    header, *rows = cost_rows(costs)
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---", *["---:"] * len(costs)], *rows))
    source = (
        f"From Thermofleet {thermofleet.__version__}, beside section 7.3 of Seguret et al., *Decomposition of convex"
        "\nhigh dimensional aggregative stochastic control problems*."
    )
    return f"# Generation cost of one day\n\n{source}\n\n{table}\n\n## Why the figures differ\n\n{WHY_THEY_DIFFER}"
