"""One look for the figures that could go into a paper.

Draw inside `with figure() as drawing:`, and call `save` before the block ends. pyplot is never imported, so no window
opens, and matplotlib's settings are as they were afterwards.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from cycler import cycler
from matplotlib import style
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""From Okabe and Ito's palette, which stays distinct under colour blindness."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
"""One for each colour, for print in grey."""

STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
}


@contextmanager
def figure(width_in: float = 5.0, height_in: float = 3.5) -> Iterator[Figure]:
    """An empty figure, with the shared style in force until the block ends."""
    with style.context(STYLE, after_reset=True):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def save(figure: Figure, data_frame: pd.DataFrame, folder: Path, name: str) -> None:
    """Write `name.pdf`, `name.png`, and the plotted columns as `name.csv`, without the frame's index."""
    with style.context(STYLE, after_reset=True):
        # Without a date, the same data gives the same file.
        figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
        figure.savefig(folder / f"{name}.png")
    data_frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
