"""The tables in a pandapower JSON file.

`pandapower.from_json` imports the modules and builds the classes that a file names, so it is never called on a user's
file. Only the cells of known tables are read here, and only those that are plain numbers, flags or text.
"""

import copy
import json
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.convert_format import convert_format

from thermofleet.grid.model import CaseError

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_WARD = ("bus", "ps_mw", "qs_mvar", "pz_mw", "qz_mvar")
MODELLED = {
    "bus": ("vn_kv",),
    "line": ("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "parallel", "df"),
    "trafo": (
        *("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "parallel", "df"),
    ),
    "trafo3w": (
        *(
            column.format(side)
            for column in ("{}_bus", "sn_{}_mva", "vn_{}_kv", "vk_{}_percent", "vkr_{}_percent")
            for side in ("hv", "mv", "lv")
        ),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    "impedance": ("from_bus", "to_bus", "sn_mva", "rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
    "dcline": ("from_bus", "to_bus", "p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"),
    "switch": ("bus", "element"),
    "shunt": ("bus", "p_mw", "q_mvar", "step"),
    "load": ("bus", "p_mw", "q_mvar", "scaling"),
    "asymmetric_load": ("bus", "p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"),
    "motor": ("bus", "pn_mech_mw", "loading_percent", "efficiency_percent", "cos_phi", "scaling"),
    "ward": _WARD,
    "xward": (*_WARD, "r_ohm", "x_ohm", "vm_pu"),
    "gen": ("bus", "vm_pu"),
    "ext_grid": ("bus", "vm_pu"),
}
"""The tables that are read, with the columns that need a number in every element in service."""
POSITIVE = (
    *("vn_kv", "vn_hv_kv", "vn_mv_kv", "vn_lv_kv", "sn_mva", "sn_hv_mva", "sn_mv_mva", "sn_lv_mva"),
    *("parallel", "df"),
)
REPLACED = ("sgen", "asymmetric_sgen", "storage", "poly_cost", "pwl_cost", "measurement", "controller", "group")
"""Generation, storage and costs, which the scenario's replace, and tables that a plain power flow does not read."""
REFUSED = {
    **dict.fromkeys(("svc", "tcsc", "ssc"), "FACTS devices are not supported"),
    **dict.fromkeys(
        ("bus_dc", "line_dc", "load_dc", "source_dc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar"),
        "DC grids are not supported; use a dcline, or a link in the scenario",
    ),
}


def read_json(text: str) -> pp.pandapowerNet:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaseError(f"it is not valid JSON ({error})") from None
    content = document.get("_object", document) if isinstance(document, dict) else None
    if isinstance(content, str):  # pandapower 2.0 and 2.1 encode the network twice.
        content = json.loads(content)
    if not isinstance(content, dict) or "bus" not in content or "version" not in content:
        raise CaseError("it is not a network saved by pandapower's to_json")
    version = str(content["version"])
    if version.split(".")[0] not in ("2", "3"):
        raise CaseError(f"it was saved by pandapower {version[:20]}; save it with version 2 or 3")
    _refuse_other_elements(content)

    net = copy.deepcopy(_empty_net())
    net.version, net.format_version = version, str(content.get("format_version", version))
    for key in ("sn_mva", "f_hz"):
        net[key] = _positive(key, content.get(key))
    for name in MODELLED:
        if name in content and len(frame := _frame(name, content[name])):
            net[name] = _typed(name, frame, net[name].dtypes)
    convert_format(net, donot_open_newer=False)
    _check(net)
    _drop_idle_elements(net)
    return net


@cache
def _empty_net() -> pp.pandapowerNet:
    """Copying an empty network is far quicker than creating one."""
    return pp.create_empty_network(add_stdtypes=False)


def _refuse_other_elements(content: dict[str, Any]) -> None:
    """A table that is unknown here, as from a later pandapower, holds elements if it connects them to buses."""
    for name, saved in content.items():
        if name in REFUSED:
            reason = REFUSED[name]
        elif name not in (*MODELLED, *REPLACED) and _holds_elements(saved):
            reason = "that kind of element is not supported"
        else:
            continue
        if len(live := _in_service(_frame(name, saved))):
            raise CaseError(f"{name:.60} {live.index[0]} is in service, and {reason}")


def _holds_elements(saved: Any) -> bool:
    try:
        columns = json.loads(saved["_object"])["columns"]
        return "in_service" in columns and any(column in columns for column in (*BUS_COLUMNS, "bus_dc"))
    except (KeyError, TypeError, ValueError):
        return False


def _positive(key: str, value: Any) -> float:
    """A NumPy scalar is saved as an object that wraps its value."""
    number = pd.to_numeric(str(value.get("_object") if isinstance(value, dict) else value), errors="coerce")
    if not 0 < number < np.inf:
        raise CaseError(f"{key} must be a positive number")
    return float(number)


def _frame(name: str, saved: Any) -> pd.DataFrame:
    try:
        table = json.loads(saved["_object"])
        cells = [[None if isinstance(cell, dict | list) else cell for cell in row] for row in table["data"]]
        frame = pd.DataFrame(cells, index=table["index"], columns=table["columns"], dtype=object)
    except (KeyError, TypeError, ValueError):
        raise CaseError(f"its {name} table is damaged") from None
    if len(frame) and not (frame.index.dtype.kind == "i" and frame.index.is_unique and frame.index.min() >= 0):
        raise CaseError(f"the indices of its {name} table must be distinct whole numbers from 0")
    return frame.drop(columns="geo", errors="ignore").sort_index()


def _in_service(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.in_service.astype(bool)] if "in_service" in frame else frame


def _typed(name: str, frame: pd.DataFrame, dtypes: pd.Series) -> pd.DataFrame:
    """Give each column the type that pandapower's own empty table has, never one that the file names."""
    for column in frame:
        kind = dtypes[column].kind if column in dtypes else "O"
        cells = frame[column]
        if kind == "b":
            valid = cells.isin((True, False)) | (cells.isna() & (column not in ("in_service", "closed")))
            typed = cells.isin((True,))
        elif kind in "iuf":
            typed = pd.to_numeric(cells, errors="coerce").astype(float)
            valid = typed.notna() | cells.isna()
            if column in (*BUS_COLUMNS, "element"):
                valid = typed % 1 == 0
                typed = typed.where(valid, 0).astype(int)
        else:
            frame[column] = cells if column == "name" else cells.infer_objects()
            continue
        if not valid.all():
            index = cells.index[~valid][0]
            raise CaseError(f"{name} {index} has {cells[index]!r:.40} for {column}")
        frame[column] = typed
    return frame


def _check(net: pp.pandapowerNet) -> None:
    for name, columns in MODELLED.items():
        table, live = net[name], _in_service(net[name])
        for column in columns:
            if column not in table:
                raise CaseError(f"its {name} table has no column {column}")
            if len(bad := live.index[~np.isfinite(live[column].astype(float))]):
                raise CaseError(f"{name} {bad[0]} has no {column}")
            if column in POSITIVE and len(bad := live.index[live[column] <= 0]):
                raise CaseError(f"{name} {bad[0]} must have a positive {column}")
            if column in BUS_COLUMNS and len(bad := table[column][~table[column].isin(net.bus.index)]):
                raise CaseError(f"{name} {bad.index[0]} names bus {bad.iloc[0]}, which is not in the bus table")
        for flag in ("tap_dependency_table", "tap_dependent_impedance", "step_dependency_table"):
            if flag in live and len(bad := live.index[live[flag].isin((True,))]):
                raise CaseError(f"{name} {bad[0]} sets {flag}, and characteristic tables are not supported")
    for index, kind, element in net.switch[["et", "element"]].itertuples():
        name = SWITCHED.get(kind, "")
        if name and element not in net[name].index:
            raise CaseError(f"switch {index} names {name} {element}, which is not in the {name} table")


def _drop_idle_elements(net: pp.pandapowerNet) -> None:
    """Their values are not checked, and pandapower would work with them: a missing one would spoil a sum."""
    for name in MODELLED.keys() - {"bus"}:
        net[name] = _in_service(net[name]).copy()
    for kind, name in SWITCHED.items():
        net.switch = net.switch[(net.switch.et != kind) | net.switch.element.isin(net[name].index)]
