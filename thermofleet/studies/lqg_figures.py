"""The three figures of the convergence experiment. Markers are Monte Carlo estimates, and lines are exact."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from thermofleet.studies.figures import COLOURS, MARKERS, figure, save

SYMBOLS = {"iterations": "k", "agents": "n"}


def draw_figures(table: pd.DataFrame, slopes: dict[str, float], out: Path) -> None:
    """`table` has a row for each number of agents and of iterations, with estimates in some of the rows."""
    variances = table[["agents", "iterations", "variance", "variance_standard_error", "exact_variance"]]
    _draw_variance(variances, "iterations", "agents", slopes["variance_in_k"], out)
    _draw_variance(variances.dropna(), "agents", "iterations", slopes["variance_in_n"], out)
    biases = table[["agents", "iterations", "squared_bias", "bias_noise_floor", "exact_squared_bias"]]
    _draw_bias(biases[biases.agents == biases.agents.max()], slopes["bias_in_k"], out)


def _label(axes: Axes, x: str, y_label: str, slope: float) -> None:
    title = f"Fitted slope in ${SYMBOLS[x]}$: ${slope:.2f}$"
    axes.set(xscale="log", yscale="log", xlabel=f"{x.capitalize()} ${SYMBOLS[x]}$", ylabel=y_label, title=title)


def _draw_variance(table: pd.DataFrame, x: str, by: str, slope: float, out: Path) -> None:
    with figure() as drawing:
        axes, handles = drawing.subplots(), []
        for (value, curve), colour, marker in zip(table.groupby(by), COLOURS, MARKERS, strict=False):
            axes.plot(curve[x], curve.exact_variance, color=colour)
            handles += axes.plot(curve[x], curve.variance, marker, color=colour, label=f"${SYMBOLS[by]}$ = {value:,}")
        _label(axes, x, "Variance of the prices", slope)
        handles.append(Line2D([], [], color="0.4", label="Exact"))
        drawing.legend(handles=handles, loc="outside right center")
        save(drawing, table, out, f"variance_in_{SYMBOLS[x]}")


def _draw_bias(table: pd.DataFrame, slope: float, out: Path) -> None:
    with figure() as drawing:
        axes, measured = drawing.subplots(), table.dropna()
        axes.plot(measured.iterations, measured.squared_bias, "o", label=f"$n$ = {table.agents.iloc[0]:,}")
        axes.plot(table.iterations, table.exact_squared_bias, color=COLOURS[0], label="Exact")
        axes.plot(measured.iterations, measured.bias_noise_floor, "--", color="0.4", label="Noise floor")
        _label(axes, "iterations", "Squared bias of the prices", slope)
        drawing.legend(loc="outside right center")
        save(drawing, table, out, "bias_in_k")
