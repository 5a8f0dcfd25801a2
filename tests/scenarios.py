"""Small scenarios, and short ways to the fleet and the commitment behind them."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import thermofleet
from thermofleet.exchange import Quantities
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict
from thermofleet.operator.commitment import CommitmentSolver
from thermofleet.operator.dispatch import plan_window
from thermofleet.operator.system import System
from thermofleet.sims.preflight import fleet_limits, layouts
from thermofleet.tcl_fleet.build import build_groups
from thermofleet.tcl_fleet.fleet import Fleet, LocalParts

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA = Path(os.environ.get("THERMOFLEET_TEST_DATA", ROOT.parent / "shared" / "data"))
PAPER = thermofleet.load("paper")
FRIDGE = PAPER.fleet["fridge_freezer"].model_dump(exclude_none=True)


def short_paper(slots=6, first=30, **overrides):
    """A few of `paper`'s slots. In a keyword, `__` stands for a dot."""
    cut = {
        "horizon.slots": slots,
        "demand.mw": list(PAPER.demand.mw[first : first + slots]),
        "generators.wind.capacity_mw": list(PAPER.generators["wind"].capacity_mw[first : first + slots]),
        "realisation.devices": 2000,
        "coordination.iterations": 10,
    }
    return thermofleet.load("paper", cut | {key.replace("__", "."): value for key, value in overrides.items()})


def system_of(demand, generators, slot_minutes=60, **tables):
    horizon = {"date": "2025-01-03", "slot_minutes": slot_minutes, "slots": len(demand)}
    return from_dict({"horizon": horizon, "demand": {"mw": demand}, "generators": generators, **tables})


def fleet_scenario(slots=4, slot_minutes=30, devices=2000, **group):
    tables = {"fleet": {"group": FRIDGE | group}, "realisation": {"devices": devices}}
    return system_of([1e5] * slots, {"plant": {"capacity_mw": 1e6}}, slot_minutes, **tables)


def fleet_of(scenario, parts=1):
    return Fleet.start(scenario, Layout.single_zone(scenario), None if parts == 1 else partial(LocalParts, parts=parts))


def commitment_of(scenario):
    """The solver, and the window of the first plan."""
    zones = layouts(scenario)[1]
    solver = CommitmentSolver(System(scenario, zones, fleet_limits(scenario, zones, build_groups(scenario, zones)[0])))
    return solver, plan_window(solver.system, scenario.plans[0])


def serve(scenario, mw=0.0, response_mw=0.0):
    """The best schedule for a flat fleet, spread as demand is. Its response is one figure for each service."""
    solver, window = commitment_of(scenario)
    system, ones = solver.system, np.ones(window.length)
    by_service = np.broadcast_to(response_mw, system.services)
    return solver.serve(window, Quantities(np.outer(mw * system.layout.demand, ones), np.outer(by_service, ones)))


def wavy_prices(slots):
    slot = np.arange(slots)
    return (45 + 35 * np.sin(1.3 * slot))[None], 40 + 35 * np.cos(0.9 * slot)


def command(*arguments, **options):
    line = [sys.executable, "-m", "thermofleet", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, **options)


def public_file(name):
    path = PUBLIC_DATA / name
    if not path.exists():
        pytest.skip("THERMOFLEET_TEST_DATA does not hold the public data")
    return str(path)
