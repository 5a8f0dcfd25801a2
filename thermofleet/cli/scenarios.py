"""`init` and `check`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from thermofleet.cli.options import BUILT_INS, Json, ScenarioName, Settings, overrides
from thermofleet.errors import InputError
from thermofleet.wording import amount


def init(
    name: Annotated[str, typer.Argument(help=f"The built-in scenario to copy: {BUILT_INS}.")] = "paper",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write it; NAME.toml by default.")] = None,
) -> None:
    """Write a commented copy of a built-in scenario."""
    from thermofleet.inputs.loading import builtin_text

    text, path = builtin_text(name), out or Path(f"{name}.toml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists and is never overwritten; give another name with --out") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then: thermofleet run {path}")


def check(scenario: ScenarioName = "paper", settings: Settings = None, as_json: Json = False) -> None:
    """Validate a scenario without running it, and show what was understood."""
    from thermofleet.inputs.horizon import utc_text
    from thermofleet.inputs.loading import load_explained

    loaded, explanations = load_explained(scenario, overrides(settings))

    from thermofleet.sims.preflight import preflight

    setting, horizon = preflight(loaded, thorough=True), loaded.horizon
    for warning in (*loaded.notes, *setting.warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    demand = loaded.by_slot(loaded.demand.mw)
    capacities = {name: loaded.by_slot(table.capacity_mw) for name, table in loaded.generators.items()}
    if as_json:
        starts = [utc_text(start) for start in horizon.starts_utc]
        by_name = {name: mw.tolist() for name, mw in capacities.items()}
        print(json.dumps({"start_utc": starts, "demand_mw": demand.tolist(), "capacity_mw": by_name}))
        return
    print(f"{loaded.name} is valid.")
    print(f"  horizon: {horizon.slot_count} slots of {horizon.slot_minutes} min from {horizon.label(0)}")
    for label, mw in {"demand": demand, **{f"generators.{name}": mw for name, mw in capacities.items()}}.items():
        print(f"  {label}: {amount(mw.min())}" + (f" to {amount(mw.max())} MW" if mw.max() > mw.min() else " MW"))
    for name, store in loaded.storage.items():
        print(f"  storage.{name}: {amount(store.power_mw)} MW, {amount(store.energy_mwh)} MWh")
    for name, group in loaded.fleet.items():
        print(f"  fleet.{name}: {group.count:,} devices, {amount(group.count * group.power_w / 1e6)} MW if all are ON")
    if network := setting.network:
        print(f"  network: {len(network.buses)} buses and {len(network.branches)} branches, {loaded.network.mode} mode")
    for explanation in explanations:
        print(explanation)
