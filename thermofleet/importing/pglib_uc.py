"""A unit-commitment case of the IEEE PES Power Grid Library (pglib-uc), which is one JSON file.

Its periods are hours, and its model is that of Knueven, Ostrowski and Watson (2020). Ramps apply to the output above
the minimum, so a unit that starts can reach no more than `power_output_minimum + ramp_up_limit`, whatever its
`ramp_startup_limit`; and likewise before it stops.
"""

import datetime as dt
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from thermofleet.arrays import Floats
from thermofleet.errors import InputError
from thermofleet.importing.draft import SOME_DATE, Draft, Keys, Refusals, listed, unless
from thermofleet.inputs import files, limits

ROUNDING = 1e-4
"""The share by which the file's rounded figures may disagree with each other."""

Amount = Annotated[float, Field(ge=0, le=1e12)]
Hours = Annotated[int, Field(ge=0, le=10**9)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Start(_Record):
    lag: Hours
    cost: Amount


class _Point(_Record):
    mw: Amount
    cost: float


class _Thermal(_Record):
    name: str = ""
    must_run: Literal[0, 1]
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Amount
    ramp_down_limit: Amount
    ramp_startup_limit: Amount
    ramp_shutdown_limit: Amount
    time_up_minimum: Hours
    time_down_minimum: Hours
    power_output_t0: Amount
    unit_on_t0: Literal[0, 1]
    time_up_t0: Hours
    time_down_t0: Hours
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Record):
    name: str = ""
    power_output_minimum: list[Amount]
    power_output_maximum: list[Amount]


class _Case(_Record):
    time_periods: int = Field(ge=1, le=366 * 24)
    demand: list[Amount]
    reserves: list[Amount] | None = None
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read(path: Path) -> Draft:
    refusals = Refusals(str(path))
    case = _parse(path, refusals)
    _check(case, refusals)
    refusals.stop_if_any()

    draft = Draft(f"the pglib-uc case {path.name}")
    draft.tables[()] = {"name": path.stem, "currency": "USD"}
    draft.set_horizon(_date_in(path.name) or SOME_DATE, case.time_periods, 60)
    draft.comments["horizon", "date"] = "the case has no dates, so this is only a label"
    reserve_mw = np.array(case.reserves or [0.0])
    draft.tables["demand",] = {"mw": np.array(case.demand), **unless(0, spinning_reserve_mw=reserve_mw)}
    for name, unit in case.thermal_generators.items():
        draft.add("generators", name, _thermal(unit))
    for name, plant in case.renewable_generators.items():
        draft.add("generators", name, _renewable(plant))
    if reserve_mw.any() and (slow := [name for name, unit in case.thermal_generators.items() if _stops_slowly(unit)]):
        draft.notes.append(
            f"In the hour before it stops, the reserve of {listed(slow)} is also held within its downward ramp. "
            "pglib-uc holds only the output within that, so the cost here can be a little higher."
        )
    return draft


def _parse(path: Path, refusals: Refusals) -> _Case:
    try:
        content = json.loads(files.decode(files.read_bytes(path, limits.DATA_MB), path)[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error})") from None
    if not isinstance(content, dict) or "thermal_generators" not in content:
        raise InputError(
            f"{path} is not a pglib-uc case, for it has no thermal_generators. "
            "A pandapower file needs no import: name it in a scenario's network.case"
        )
    try:
        return _Case.model_validate(content)
    except ValidationError as error:
        for fault in error.errors():
            place = [str(part) for part in fault["loc"]]
            named = place[0].endswith("_generators") and len(place) > 1
            kind, name, place = (place[0], place[1], place[2:]) if named else ("The case", None, place)
            attribute = ".".join(part for part in place if not part.isdigit())
            reason = {"missing": "is missing", "extra_forbidden": "is not part of pglib-uc's model"}.get(fault["type"])
            refusals.add(kind, name, f"{attribute!r:.80} {reason or fault['msg'].removeprefix('Input ')}")
        refusals.stop_if_any()
        raise


def _check(case: _Case, refusals: Refusals) -> None:
    for attribute, values in (("demand", case.demand), ("reserves", case.reserves)):
        if values is not None and len(values) != case.time_periods:
            refusals.add("The case", None, f"{attribute} has {len(values)} values for {case.time_periods} time_periods")
    for name, plant in case.renewable_generators.items():
        least, most = plant.power_output_minimum, plant.power_output_maximum
        if {len(least), len(most)} != {case.time_periods}:
            fault = "power_output_minimum and power_output_maximum need a value for each of the time_periods"
            refusals.add("renewable_generators", name, fault)
        elif np.greater(least, most).any():
            refusals.add("renewable_generators", name, "power_output_minimum passes power_output_maximum")
    for name, unit in case.thermal_generators.items():
        for fault in _faults(unit):
            refusals.add("thermal_generators", name, fault)


def _faults(unit: _Thermal) -> list[str]:
    least, most = unit.power_output_minimum, unit.power_output_maximum
    mw, cost = _curve(unit)
    lags, start_costs = np.array([(start.lag, start.cost) for start in unit.startup]).T
    rises = bool((np.diff(mw) > 0).all())
    tests = {
        "power_output_minimum passes power_output_maximum": least > most,
        "power_output_t0 passes power_output_maximum": unit.power_output_t0 > most * (1 + ROUNDING),
        "piecewise_production must rise from power_output_minimum to power_output_maximum": (
            not rises or not np.allclose(mw[[0, -1]], [least, most], rtol=0, atol=ROUNDING * most)
        ),
        "piecewise_production is not convex": (
            rises and not np.allclose(np.interp(mw, *_lower_hull(mw, cost)), cost, rtol=ROUNDING)
        ),
        "piecewise_production has a negative cost with no output": mw[0] == 0 and cost[0] < 0,
        "startup must have rising lags, and costs that never fall": (
            (np.diff(lags) <= 0).any() or (np.diff(start_costs) < 0).any()
        ),
        "startup has no cost for a start as soon as time_down_minimum allows": (
            len(lags) > 1 and lags[0] > max(unit.time_down_minimum, 1)
        ),
    }
    return [fault for fault, found in tests.items() if found]


def _curve(unit: _Thermal) -> Floats:
    """[2, point]: the output and the cost of an hour."""
    return np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T


def _lower_hull(mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """Drop the points that rounding has lifted above a chord, which the case's own model would never use either."""
    while (dents := np.flatnonzero(np.diff(np.diff(cost) / np.diff(mw)) <= 0)).size:
        mw, cost = np.delete(mw, dents[0] + 1), np.delete(cost, dents[0] + 1)
    return mw, cost


def _production_costs(unit: _Thermal) -> Keys:
    """The first segment, run back to no output, gives the no-load cost. Each later one is a step."""
    mw, cost = _lower_hull(*_curve(unit))
    slopes, size = np.diff(cost) / np.diff(mw), unit.power_output_maximum
    if mw[0] > 0 and (not slopes.size or cost[0] < slopes[0] * mw[0]):
        # The no-load cost would be negative. A segment from the origin costs the same at the minimum.
        mw, cost, slopes = np.r_[0, mw], np.r_[0, cost], np.r_[cost[0] / mw[0], slopes]
    steps = {"step_shares": list(mw[1:-1] / size), "step_costs": list(slopes[1:] - slopes[0])}
    no_load = unless(0, no_load_cost=(cost[0] - slopes[0] * mw[0]) / size)
    return no_load | {"linear_cost": slopes[0]} | (steps if len(slopes) > 1 else {})


def _thermal(unit: _Thermal) -> Keys:
    least, size = unit.power_output_minimum, unit.power_output_maximum
    if size == 0:
        return {"capacity_mw": 0.0}
    keys: Keys = {"capacity_mw": size, "unit_mw": size, **unless(0, min_output=least / size), **_production_costs(unit)}
    hot, *colder = unit.startup
    keys |= unless(0, start_cost=hot.cost / size)
    if colder:
        keys["cold_hours"] = [float(start.lag) for start in colder]
        keys["cold_costs"] = [(start.cost - hot.cost) / size for start in colder]
    ramps = {"ramp_up_per_hour": unit.ramp_up_limit, "ramp_down_per_hour": unit.ramp_down_limit}
    keys |= {name: mw / size for name, mw in ramps.items() if mw < size - least}
    keys |= unless(
        1,
        start_limit=min(unit.ramp_startup_limit, least + unit.ramp_up_limit, size) / size,
        stop_limit=min(unit.ramp_shutdown_limit, least + unit.ramp_down_limit, size) / size,
    )
    times = {"min_up_hours": unit.time_up_minimum, "min_down_hours": unit.time_down_minimum}
    keys |= {name: hours for name, hours in times.items() if hours > 1} | unless(0, must_run=bool(unit.must_run))
    keys["initial_committed_mw"] = size * unit.unit_on_t0
    if unit.unit_on_t0 and keys.keys() & {*ramps, "stop_limit"}:
        keys["initial_output_mw"] = min(unit.power_output_t0, size)
    hours = unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0
    lags = [start.lag for start in colder]
    if hours < (unit.time_up_minimum if unit.unit_on_t0 else max([unit.time_down_minimum, *lags])):
        keys["initial_hours"] = hours
    return keys


def _stops_slowly(unit: _Thermal) -> bool:
    ramped_mw = unit.power_output_minimum + unit.ramp_down_limit
    return ramped_mw < min(unit.ramp_shutdown_limit, unit.power_output_maximum)


def _renewable(plant: _Renewable) -> Keys:
    least, most = np.array(plant.power_output_minimum), np.array(plant.power_output_maximum)
    keys: Keys = {"capacity_mw": most, "gives_reserve": False}
    if least.any():
        keys |= {"must_run": True, "min_output": np.divide(least, most, out=np.ones(len(most)), where=most > 0)}
    return keys


def _date_in(name: str) -> dt.date | None:
    with suppress(ValueError):
        if found := re.search(r"(19|20)\d\d-\d\d-\d\d", name):
            return dt.date.fromisoformat(found[0])
    return None
