"""The case study's four figures. Each quantity holds through its slot, so it is drawn as steps."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from thermofleet.results.run import Results
from thermofleet.studies.figures import figure, save

# Each figure's panels: the column, and its axis label.
FIGURES = {
    "fleet": {"fleet_mw": "Consumption $U$ (MW)", "fleet_response_mw": "Response $R$ (MW)"},
    "prices": {"energy_price": "Energy price $p$ (£/MWh)", "response_price": r"Response price $\rho$ (£/MW/h)"},
    "generation_change": {
        "ccgt_change_mw": "Change in CCGT output (MW)",
        "wind_change_mw": "Change in wind output (MW)",
    },
    "response_change": {"ccgt_response_change_mw": "Change in CCGT response (MW)"},
}
DASHES = ("-", (0, (4, 1.2)), (0, (1, 1)))  # for print in grey


def draw_figures(runs: Mapping[int, Results], out: Path) -> None:
    """`runs` is by volatility. A change is the coordinated day less the thermostat day."""
    table = pd.concat([_by_slot(volatility, results) for volatility, results in runs.items()], ignore_index=True)
    for name, panels in FIGURES.items():
        _draw(table[["volatility", "start_h", "end_h", *panels]], panels, out, name)


def _by_slot(volatility: int, results: Results) -> pd.DataFrame:
    slots, baseline = results.slots, results.table("thermostat_slots")
    edges_h = np.arange(len(slots) + 1) * results.scenario.horizon.slot_hours
    changes = {
        f"{name}_change_mw": slots[f"{name}_mw"] - baseline[f"{name}_mw"] for name in ("ccgt", "wind", "ccgt_response")
    }
    return slots.assign(volatility=volatility, start_h=edges_h[:-1], end_h=edges_h[1:], **changes)


def _draw(table: pd.DataFrame, panels: dict[str, str], out: Path, name: str) -> None:
    with figure(height_in=0.9 + 2.0 * len(panels)) as drawing:
        stack = drawing.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (column, label) in zip(stack, panels.items(), strict=True):
            for (volatility, day), dashes in zip(table.groupby("volatility"), DASHES, strict=True):
                hours, values = [*day.start_h, day.end_h.iloc[-1]], [*day[column], day[column].iloc[-1]]
                axes.step(hours, values, where="post", linestyle=dashes, label=rf"$\sigma$ = {volatility}")
            axes.set_ylabel(label)
        stack[-1].set(xlabel="Time (h)", xlim=(0, table.end_h.max()), xticks=np.arange(0, table.end_h.max() + 1, 3))
        drawing.align_ylabels()
        drawing.legend(handles=list(stack[0].lines), loc="outside upper center", ncols=len(DASHES))
        save(drawing, table, out, name)
