"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

BUILT_INS = "paper, practical, winter or britain"
"""Written out, since `--help` imports nothing heavy."""

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=f"A TOML file, or a built-in: {BUILT_INS}.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in horizon.days=2. May be repeated."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
Scheduler = Annotated[str | None, typer.Option(metavar="URL", help="The address of a Dask scheduler.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from thermofleet.inputs.loading import parse_override

    return dict(parse_override(setting) for setting in settings or [])
