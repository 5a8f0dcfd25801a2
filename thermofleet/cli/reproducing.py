"""`reproduce`."""

import textwrap
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from thermofleet.cli.options import Quiet


class Study(StrEnum):
    TCL = "tcl"
    LQG = "lqg"


def reproduce(
    study: Annotated[Study, typer.Argument(help="The fridges' case study (tcl), or the convergence experiment (lqg).")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")],
    quiet: Quiet = False,
) -> None:
    """Write the paper's tables and figures, with their data."""
    from thermofleet.results.files import make_folder
    from thermofleet.run_folder import RunFolder

    RunFolder.refuse_existing(out)
    make_folder(out)
    (_tcl if study is Study.TCL else _lqg)(out, quiet)
    print(f"The tables and figures are in {out}")


def _tcl(out: Path, quiet: bool) -> None:
    from thermofleet.cli.display import RunProgress, print_table, progress_bars
    from thermofleet.results.files import writing
    from thermofleet.studies.tcl import WHY_THEY_DIFFER, cost_rows, reproduce_tcl

    with progress_bars(quiet) as bars, writing(out):
        header, *rows = cost_rows(reproduce_tcl(out, [RunProgress(bars)]))
    print_table("Generation cost of one day", header, rows)
    for paragraph in WHY_THEY_DIFFER.split("\n\n"):
        print(textwrap.fill(paragraph.strip(), 80), end="\n\n")


def _lqg(out: Path, quiet: bool) -> None:
    from thermofleet.cli.display import print_table, progress_bars
    from thermofleet.results.files import writing
    from thermofleet.studies.lqg_experiment import reproduce_lqg

    with progress_bars(quiet) as bars, writing(out):
        task = bars.add_task("Running the experiment", total=None, note="")
        slopes = reproduce_lqg(out)
        bars.update(task, total=1, completed=1)
    published = {
        "variance_in_k": ("Variance in iterations", "about -0.8"),
        "variance_in_n": ("Variance in agents", "about -1"),
        "bias_in_k": ("Squared bias in iterations", "below -1"),
    }
    rows = [(label, f"{slopes[key]:.3f}", paper) for key, (label, paper) in published.items()]
    print_table("Slopes on logarithmic axes", ("", "Measured", "The paper"), rows)
