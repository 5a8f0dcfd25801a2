"""Small scenarios, and short ways to the fleet and the commitment behind them."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import thermofleet
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.loading import from_dict
from thermofleet.operator.commitment import Commitment
from thermofleet.operator.system import System
from thermofleet.sims.preflight import preflight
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
    setting = preflight(scenario)
    return Commitment(System.of(scenario, setting.zones, setting.fleet))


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
