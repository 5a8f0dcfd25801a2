"""pandapower's `GBreducednetwork`, read from the file that pandapower installs, without importing it.

It has only plain lines, and transformers with no taps, so their models are short. A test holds them to pandapower's.
"""

import json
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from thermofleet.arrays import Array
from thermofleet.grid import model
from thermofleet.grid.model import Case, texts

NAME = "gb-reduced"
COST_BY_WORD = {"wind": 0.01, "nuclear": 118.0, "gas": 130.0, "ccgt": 130.0, "ocgt": 130.0}
"""The case names no fuels. These are inferred from its units' `cp1_eur_per_mw`."""
_HZ = 50
_FILE = "pandapower/networks/power_system_test_case_jsons/GBreducednetwork.json"


@cache
def text() -> str:
    return Path(str(distribution("pandapower").locate_file(_FILE))).read_text(encoding="utf-8")


@cache
def _table(name: str) -> dict[str, Array]:
    """Columns by name. Every table of this case is indexed from 0 without a gap, but is not saved in that order."""
    table = json.loads(json.loads(text())["_object"][name]["_object"])
    rows = [table["data"][place] for place in np.argsort(table["index"])]
    return dict(zip(table["columns"], map(np.array, zip(*rows, strict=True)), strict=True))


def case() -> Case:
    kv, load, line, trafo = _table("bus")["vn_kv"], _table("load"), _table("line"), _table("trafo")
    ends = np.c_[np.r_[line["from_bus"], trafo["hv_bus"]], np.r_[line["to_bus"], trafo["lv_bus"]]]
    series, shunt = np.hstack([_pi_of_lines(line, kv[line["from_bus"]]), _pi_of_transformers(trafo)])
    shift_rad = np.radians(np.r_[np.zeros(len(line["from_bus"])), trafo["shift_degree"]])
    tap = np.exp(1j * shift_rad)
    admittance = np.array([[1 / series + shunt, -tap / series], [-1 / (series * tap), 1 / series + shunt]])
    limit_mw = np.r_[np.sqrt(3) * line["max_i_ka"] * kv[line["from_bus"]], trafo["sn_mva"]]
    names = [f"{kind} {index}" for kind in ("line", "trafo") for index in range(len(_table(kind)["name"]))]
    labels = [f"{name} ({start}-{end})" for name, (start, end) in zip(names, ends, strict=True)]
    buses, none, no_text = np.arange(len(kv)), np.zeros(0, dtype=int), texts([])
    taken = (np.bincount(load["bus"], load[column], len(kv)) for column in ("p_mw", "q_mvar"))
    held = (np.r_[_table("ext_grid")[column], _table("gen")[column]] for column in ("bus", "vm_pu"))
    return Case(
        buses=model.Buses(buses, texts([""] * len(kv)), buses, *taken),
        idle_buses=model.IdleBuses(none, no_text),
        nodes=model.Nodes(np.zeros(len(kv), dtype=complex)),
        set_points=model.SetPoints(*held),
        sections=model.Sections(ends, np.moveaxis(admittance, -1, 0), 1 / series.imag, shift_rad),
        branches=model.Branches(texts(labels), np.arange(len(ends)), limit_mw, np.c_[limit_mw, limit_mw]),
        dc_lines=model.DcLines(no_text, none, none, *np.zeros((5, 0))),
        omissions=model.Omissions(no_text, no_text),
    )


def _pi_of_lines(line: dict[str, Array], kv: Array) -> Array:
    """[2, line], per unit on 1 MVA: the series impedance, and the admittance to earth at each end."""
    series_ohm = (line["r_ohm_per_km"] + 1j * line["x_ohm_per_km"]) * line["length_km"]
    charging_siemens = 2j * np.pi * _HZ * 1e-9 * line["c_nf_per_km"] * line["length_km"]
    return np.array([series_ohm / kv**2, charging_siemens * kv**2 / 2])


def _pi_of_transformers(trafo: dict[str, Array]) -> Array:
    """As for lines. It is the equivalent of a T, which has the magnetising admittance between two half impedances."""
    resistance, impedance = (trafo[column] / 100 / trafo["sn_mva"] for column in ("vkr_percent", "vk_percent"))
    series = resistance + 1j * np.sqrt(impedance**2 - resistance**2)
    magnetising = -1j * np.abs(trafo["i0_percent"]) / 100 * trafo["sn_mva"]
    growth = 1 + series * magnetising / 4
    return np.array([series * growth, magnetising / (2 * growth)])


def capacity_mw(technology: str) -> Array | None:
    """[bus]: the capacity of the units whose inferred fuel the technology's name tells, if it tells just one."""
    costs = {cost for word, cost in COST_BY_WORD.items() if word in technology.lower()}
    if len(costs) != 1:
        return None
    by_bus, priced = np.zeros(len(_table("bus")["vn_kv"])), _table("poly_cost")
    for kind, unit, cost in zip(priced["et"], priced["element"], priced["cp1_eur_per_mw"].tolist(), strict=True):
        if round(cost, 2) in costs:
            by_bus[_table(kind)["bus"][unit]] += _table(kind)["max_p_mw"][unit]
    return by_bus
