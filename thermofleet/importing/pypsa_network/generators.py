"""A network's generators, with their commitment and ramps."""

import math

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.importing.draft import Draft, Keys, unless
from thermofleet.importing.pypsa_network.components import Part
from thermofleet.importing.pypsa_network.grid import Buses

RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")


def add(part: Part, buses: Buses, draft: Draft, plenty_mw: float) -> None:
    # `sign` is the MW that the bus gets for each unit of output. Some networks count shed load in kW with it.
    sign, size, comment = part.number("sign", 1e-9), part.size(), ""
    if math.isinf(size):
        size, comment = plenty_mw / sign, "Its p_nom is infinite, so this capacity is more than can be used."
        if part.static["committable"] or part.raw("p_min_pu").any() or _has_ramps(part):
            part.refuse("p_nom is infinite, and other limits are shares of it")
    least, most = part.per_unit_range(size)
    if (least < 0).any():
        part.refuse("p_min_pu is negative, and a generator cannot take power")
    if part.static["committable"] and size:
        keys = _committable(part, sign, size, least, most)
    elif _has_ramps(part) and size:
        keys = _ramped(part, sign, size, least, most)
    else:
        keys = {"capacity_mw": sign * size * most}
        if least.any() and size:
            keys |= {"must_run": True, "min_output": np.divide(least, most, out=np.ones(len(most)), where=most > 0)}
    keys |= unless(
        0,
        linear_cost=part.series("marginal_cost") / sign,
        quadratic_cost=part.series("marginal_cost_quadratic", 0) / sign**2,
        co2_t_per_mwh=_emissions(part) / sign,
    )
    draft.add("generators", part.name, keys | buses.sited(part), comment)


def _emissions(part: Part) -> float:
    """Tonnes for each MWh of output. A carrier's `co2_emissions` are for each MWh of fuel."""
    by_fuel = part.source.network.c.carriers.static.co2_emissions.get(part.static["carrier"], 0.0)
    return by_fuel / part.number("efficiency", 1e-3) if by_fuel else 0.0


def _has_ramps(part: Part, attributes: tuple[str, ...] = RAMPS) -> bool:
    return any(not np.isnan(part.raw(attribute)).all() for attribute in attributes)


def _ramp_limits(part: Part, peak: float) -> list[float]:
    """`RAMPS` as shares of a unit's size, which is `peak` times `p_nom`.

    PyPSA has a row for rises if the first or the third is set, and then takes the other for 1. So too for falls.
    """
    part.needs_even_snapshots("a ramp limit")
    has_row = [_has_ramps(part, RAMPS[::2]), _has_ramps(part, RAMPS[1::2])]
    return [part.number(ramp, 0, unset=1) / peak if has_row[place % 2] else 1.0 for place, ramp in enumerate(RAMPS)]


def _ramp_keys(part: Part, up: float, down: float, widest: float) -> Keys:
    """The ramps that can bind, when output can change by at most `widest`. All are shares of a unit, for a slot."""
    ramps = {"ramp_up_per_hour": up, "ramp_down_per_hour": down}
    return {name: share / part.clock.slot_hours for name, share in ramps.items() if share < widest}


def _initial_output(part: Part, sign: float, size_mw: float) -> Keys:
    if np.isnan(part.raw("p_init")).all():
        return {}
    return {"initial_committed_mw": size_mw, "initial_output_mw": sign * part.number("p_init", 0, size_mw / sign)}


def _ramped(part: Part, sign: float, size: float, least: Floats, most: Floats) -> Keys:
    """A generator with no commitment is always on, so that its ramps are shares of all of it."""
    peak = max(float(most.max()), 1.0)
    if not part.static["up_time_before"]:
        part.refuse("up_time_before is 0, which holds back the first snapshot of a ramped generator; set p_init")
    up, down, *_ = _ramp_limits(part, peak)
    keys = {"capacity_mw": sign * size * peak, "must_run": True}
    keys |= unless(0, min_output=least / peak) | unless(1, max_output=most / peak)
    return keys | _ramp_keys(part, up, down, 1.0) | _initial_output(part, sign, sign * size * peak)


def _committable(part: Part, sign: float, size: float, least: Floats, most: Floats) -> Keys:
    part.needs_even_snapshots("committable")
    if not np.isnan(part.raw("p_set")).all():
        part.refuse("p_set is set on a committable generator")
    peak, units, hours = max(float(most.max()), 1.0), _modules(part, size, least), part.clock.slot_hours
    unit_mw = sign * size * peak / units
    keys: Keys = {"capacity_mw": unit_mw * units, "unit_mw": unit_mw}
    keys |= unless(0, min_output=least / peak) | unless(1, max_output=most / peak)
    keys |= unless(
        0,
        no_load_cost=part.series("stand_by_cost", 0) / unit_mw,
        start_cost=part.number("start_up_cost", 0) / unit_mw / part.clock.weight,
        stop_cost=part.number("shut_down_cost", 0) / unit_mw / part.clock.weight,
    )
    # Counted in snapshots. One snapshot is no constraint.
    min_up, min_down = part.number("min_up_time", 0), part.number("min_down_time", 0)
    up_before, down_before = part.number("up_time_before", 0), part.number("down_time_before", 0)
    times = {"min_up_hours": min_up, "min_down_hours": min_down}
    keys |= {name: min(snapshots * hours, 8784) for name, snapshots in times.items() if snapshots > 1}

    keys["initial_committed_mw"] = unit_mw if up_before else 0.0
    if up_before and 0 < down_before < min_down:
        part.refuse("up_time_before and down_time_before are both above 0; set one to 0 (the first is 1 by default)")
    if 0 < up_before < min_up or 0 < down_before < min_down:
        keys["initial_hours"] = (up_before or down_before) * hours
    if _has_ramps(part):
        keys |= _unit_ramps(part, peak, least / peak, most / peak)
        keys |= _initial_output(part, sign, unit_mw) if up_before else {}
    return keys


def _unit_ramps(part: Part, peak: float, least: Floats, most: Floats) -> Keys:
    """With u for the status, and every other quantity as a share of the unit, PyPSA's rows are

        p[t] - p[t-1] <= up * u[t-1] + start * (u[t] - u[t-1])
        p[t-1] - p[t] <= down * u[t] + stop * (u[t-1] - u[t])

    Each also holds at the change that it was not written for. At a stop the first reads `p[t-1] >= start - up`, and at
    a start the second reads `p[t] >= stop - down`. So a unit may have to be well above its minimum in those slots.
    """
    up, down, start, stop = _ramp_limits(part, peak)
    before = part.raw("p_init")[:1] / part.size() / peak
    lowest, highest = np.nanmin(np.r_[least, before]), np.nanmax(np.r_[most, before])
    keys = _ramp_keys(part, up, down, highest - lowest)
    keys |= {name: share for name, share in (("start_limit", start), ("stop_limit", stop)) if share < 1}
    for name, share, cause in (("start_min_output", stop - down, RAMPS[3]), ("stop_min_output", start - up, RAMPS[2])):
        if share > 1:
            part.refuse(f"{cause} is so far above 1 that PyPSA never lets the unit change its status")
        elif share > lowest + 1e-12:
            keys[name] = share
    return keys


def _modules(part: Part, size: float, least: Floats) -> int:
    """How many units a committable generator has. Some of PyPSA's rows take all of its modules for one unit."""
    module = part.number("p_nom_mod", 0)
    units = max(round(size / module), 1) if module else 1
    if module and not math.isclose(units * module, size, rel_tol=1e-5):
        part.refuse("p_nom is not a whole number of p_nom_mod")
    clashes = {
        "p_min_pu": least.any() and not part.static["p_nom_extendable"],
        "min_down_time": part.static["min_down_time"] > 0,
        "up_time_before": 0 < part.static["up_time_before"] < part.static["min_up_time"],
        "a ramp limit": _has_ramps(part),
    }
    for attribute in (attribute for attribute, clash in clashes.items() if clash and units > 1):
        part.refuse(
            f"p_nom_mod is set with {attribute}, which PyPSA does not apply to each module; "
            "give each unit its own generator, and import with --cluster"
        )
    return units
