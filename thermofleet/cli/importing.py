"""`import`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from thermofleet.wording import count


def import_(
    source: Annotated[Path, typer.Argument(help="A PyPSA network (.nc, or a CSV folder) or a pglib-uc .json file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")] = Path("scenario.toml"),
    cluster: Annotated[
        bool, typer.Option("--cluster", help="Merge identical units, where that cannot change the cost. Runs faster.")
    ] = False,
    carbon_price: Annotated[
        float | None, typer.Option(metavar="PRICE", help="Money a tonne, in place of a PyPSA network's limit on CO2.")
    ] = None,
) -> None:
    """Write a PyPSA network or a pglib-uc case as a scenario.

    Long series and the network go into files beside it. Nothing is overwritten.
    """
    from thermofleet.importing.sources import import_scenario

    scenario, paths = import_scenario(source, out, cluster, carbon_price)
    for note in scenario.notes:
        print(f"Warning: {note}", file=sys.stderr)
    numbers = {"generator": len(scenario.generators), "store": len(scenario.storage), "link": len(scenario.links)}
    parts = ", ".join(count(number, noun) for noun, number in numbers.items() if number)
    slots = f"{count(scenario.horizon.slot_count, 'slot')} of {scenario.horizon.slot_minutes} min"
    print(f"Wrote {', '.join(map(str, paths))}: {parts}, {slots}.")
    print(f"It has no fleet yet; its last lines say how to add one. Then: thermofleet run {shlex.quote(str(out))}")
