"""`report`."""

import itertools
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thermofleet.errors import InputError

if TYPE_CHECKING:
    from thermofleet.results.run import Results


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="A run's folder, or several to compare.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A new file for the page; by default DIR/report.html, or comparison.html."),
    ] = None,
) -> None:
    """Rebuild a run's report from its events, or compare several runs."""
    if out is not None and (out.exists() or out.is_symlink()):
        raise InputError(f"{out} already exists and is never overwritten; give another name with --out")
    runs = [_finished(folder) for folder in folders]
    if len(runs) > 1:
        _compare(runs, out or _fresh_file())
    elif out is None:
        _rebuild(runs[0], folders[0])
    else:
        from thermofleet.report.pages import run_page

        _write(out, run_page(runs[0].events, runs[0].summary, runs[0].scenario))


def _finished(folder: Path) -> "Results":
    from thermofleet.results.run import open_run

    if (folder / "sweep.json").exists():
        raise InputError(f"{folder} holds a sweep, not a run; the sweep's own command rebuilds its page")
    run = open_run(folder)
    if run.summary["status"] != "complete":
        raise InputError(
            f"the run in {folder} is not finished. To finish it: thermofleet resume {shlex.quote(str(folder))}"
        )
    return run


def _fresh_file() -> Path:
    names = (Path(f"comparison-{number}.html" if number > 1 else "comparison.html") for number in itertools.count(1))
    return next(path for path in names if not path.exists())


def _write(path: Path, page: str) -> None:
    from thermofleet.results.files import make_folder, write_text

    make_folder(path.parent)
    write_text(path, page)
    print(f"Wrote {path}")


def _rebuild(run: "Results", path: Path) -> None:
    """The other results are made aside and only the missing ones are moved in, so a user's edits to them stay."""
    from tempfile import TemporaryDirectory

    from thermofleet.results.files import writing
    from thermofleet.run_folder import RunFolder

    with RunFolder.reopen(path), writing(path), TemporaryDirectory(prefix=".rebuilding-", dir=path) as aside:
        RunFolder(Path(aside)).write_results(run)
        for made in sorted(Path(aside).iterdir()):
            if made.name == "report.html" or not (path / made.name).exists():
                print(f"Wrote {made.replace(path / made.name)}")


def _compare(runs: "list[Results]", path: Path) -> None:
    from thermofleet.cli.display import print_table
    from thermofleet.report.comparison import headlines, labels, mismatches
    from thermofleet.report.pages import comparison_page
    from thermofleet.results.tables import of_type
    from thermofleet.telemetry.events import RunStarted

    page = comparison_page(runs)
    print_table("The coordinated day of each run", ["", *labels(runs)], headlines(runs))
    named = dict(zip(labels(runs), runs, strict=True))
    for text in mismatches({label: of_type(run.events, RunStarted)[0] for label, run in named.items()}):
        print(text)
    if objected := [label for label, run in named.items() if run.summary["objections"]]:
        print(f"Not usable in practice: {', '.join(objected)}. The page says why.")
    _write(path, page)
