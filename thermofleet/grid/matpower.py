"""A MATPOWER case's fields as a `Case`, by MATPOWER's own branch model.

pandapower's converter is not used. It moves a tap or a phase shift to the high-voltage end, makes a transformer's
charging inductive, and needs base voltages, which many cases leave at 0.
"""

import numpy as np

from thermofleet.arrays import Array
from thermofleet.grid import model
from thermofleet.grid.matpower_files import Fields
from thermofleet.grid.model import Case, CaseError, some, texts

Table = dict[str, Array]
"""Columns by name, with each row's number from 1 under `row`."""

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Qd": 3, "Gs": 4, "Bs": 5},
    "gen": {"bus": 0, "Vg": 5, "status": 7},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "b": 4, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pf": 3, "Vf": 7, "Vt": 8, "Pmin": 9, "Pmax": 10}
    | {"loss0": 15, "loss1": 16},
}
LIMIT_COLUMNS = ("rateA", "Pmin", "Pmax")
"""These need not be finite."""
ANGLE_LIMIT_COLUMNS = slice(11, 13)

REPLACED = (
    *("gencost", "dclinecost", "reserves", "N", "Cw", "H", "fparm", "storage"),
    *("gentype", "genfuel", "gen_name", "bus_name", "branch_name", "areas", "version", "name", "source_type"),
    *("order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "nle", "nli", "lin", "qdc", "nlc", "raw"),
)
"""Generation, storage and costs, which the scenario's replace; then names; then the results of a solved case."""
REFUSED = {
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "a meshed DC grid"),
    **dict.fromkeys(("bus3p", "line3p", "xfmr3p", "load3p", "gen3p", "shunt3p", "buslink"), "a three-phase network"),
    "switch": "switches",
}
OPF_LIMITS = {"if": "limits on interfaces", "softlims": "soft limits"} | dict.fromkeys("Alu", "extra constraints")


def convert(fields: Fields, constrain: bool) -> Case:
    unknown = _check_fields(fields, constrain)
    base_mva = fields.matrices["baseMVA"].item()
    bus, gen, branch, dcline = (_table(name, fields.matrices.get(name, np.zeros(0))) for name in COLUMNS)
    _check_buses(bus, {"gen": gen, "branch": branch, "dcline": dcline})
    named = len(fields.bus_names) == len(bus["row"])
    bus["name"] = texts([name.strip() for name in fields.bus_names] if named else [""] * len(bus["row"]))
    idle = _rows(bus, bus["type"] == ISOLATED)
    bus = _rows(bus, bus["type"] != ISOLATED)
    gen, branch, dcline = (_in_service(table, bus["bus_i"]) for table in (gen, branch, dcline))

    sections, branches = _sections(branch, base_mva), _branches(branch)
    count = len(bus["row"])
    unread = [f"these fields are unknown, and are not read: {some(unknown)}"] if unknown else []
    angle_limits = fields.matrices["branch"][branch["row"] - 1, ANGLE_LIMIT_COLUMNS] if len(branch["row"]) else None
    return Case(
        buses=model.Buses(bus["bus_i"].astype(int), bus["name"], np.arange(count), bus["Pd"], bus["Qd"]),
        idle_buses=model.IdleBuses(idle["bus_i"].astype(int), idle["name"]),
        nodes=model.Nodes(bus["Gs"] + 1j * bus["Bs"]),
        set_points=_set_points(bus, gen, dcline),
        sections=sections,
        branches=branches,
        dc_lines=model.DcLines(
            label=_labels("dcline", dcline),
            from_bus=dcline["fbus_place"],
            to_bus=dcline["tbus_place"],
            set_mw=dcline["Pf"],
            min_mw=dcline["Pmin"],
            max_mw=dcline["Pmax"],
            efficiency=1 - dcline["loss1"],
            loss_mw=dcline["loss0"],
        ),
        omissions=model.Omissions(texts(unread), texts(_tight_angle_limits(angle_limits, sections, branches))),
    )


def _check_fields(fields: Fields, constrain: bool) -> list[str]:
    """Refuse what would change the flows, and return the names of unknown fields."""
    for name in ("baseMVA", "bus"):
        if name not in fields.matrices or not fields.matrices[name].size:
            raise CaseError(f"mpc.{name} is missing or empty")
    for name in ("gen", "branch"):
        if name not in fields.matrices:
            raise CaseError(f"mpc.{name} is missing; if there is none, write mpc.{name} = [];")
    base_mva = fields.matrices["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise CaseError("mpc.baseMVA must be one positive number")
    for name in fields.others:
        if name in REFUSED:
            raise CaseError(f"mpc.{name} describes {REFUSED[name]}, which cannot be modelled")
        if name in OPF_LIMITS and constrain:
            raise CaseError(
                f"mpc.{name} holds {OPF_LIMITS[name]}, which the commitment cannot keep; "
                'remove it, or set network.mode = "monitor"'
            )
    return [f"mpc.{name}" for name in fields.others if name not in (*REPLACED, *OPF_LIMITS)]


def _table(name: str, matrix: Array) -> Table:
    columns = COLUMNS[name]
    width, rows = max(columns.values()) + 1, np.arange(1, len(matrix) + 1)
    if name == "dcline" and matrix.size and matrix.shape[1] > columns["status"]:
        used = matrix[:, columns["status"]] != 0
        matrix, rows = matrix[used], rows[used]
    if not matrix.size:
        matrix, rows = np.zeros((0, width)), rows[:0]
    if matrix.shape[1] < width:
        raise CaseError(f"mpc.{name} has {matrix.shape[1]} columns, and needs at least {width}")
    table = {column: matrix[:, place] for column, place in columns.items()}
    for column, values in table.items():
        if column not in LIMIT_COLUMNS and len(bad := rows[~np.isfinite(values)]):
            raise CaseError(f"{column} in row {bad[0]} of mpc.{name} is not a finite number")
    return table | {"row": rows}


def _rows(table: Table, chosen: Array) -> Table:
    return {column: values[chosen] for column, values in table.items()}


def _bus_columns(table: Table) -> list[str]:
    return [column for column in ("bus", "fbus", "tbus") if column in table]


def _check_buses(bus: Table, connected: dict[str, Table]) -> None:
    numbers = bus["bus_i"]
    for place in np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers >= 2**31)):
        raise CaseError(f"row {place + 1} of mpc.bus has {numbers[place]:.12g}, which is not a bus number")
    distinct, counts = np.unique(numbers, return_counts=True)
    for number in distinct[counts > 1]:
        raise CaseError(f"bus {number:.0f} appears twice in mpc.bus")
    for place in np.flatnonzero(~np.isin(bus["type"], (PQ, PV, REFERENCE, ISOLATED))):
        raise CaseError(f"bus {numbers[place]:.0f} has type {bus['type'][place]:g}, and the types are 1 to 4")
    for name, table in connected.items():
        for column in _bus_columns(table):
            for place in np.flatnonzero(~np.isin(table[column], numbers)):
                row, number = table["row"][place], table[column][place]
                raise CaseError(f"row {row} of mpc.{name} names bus {number:.12g}, which is not in mpc.bus")


def _in_service(table: Table, numbers: Array) -> Table:
    """The rows in service whose buses are among `numbers`, with each bus's place there, as in `fbus_place`."""
    columns = _bus_columns(table)
    table = _rows(table, (table["status"] > 0) & np.all([np.isin(table[end], numbers) for end in columns], axis=0))
    order = np.argsort(numbers)
    return table | {f"{end}_place": order[np.searchsorted(numbers, table[end], sorter=order)] for end in columns}


def _labels(kind: str, table: Table) -> Array:
    rows = zip(table["row"], table["fbus"], table["tbus"], strict=True)
    return texts([f"{kind} {row} ({start:.0f}-{end:.0f})" for row, start, end in rows])


def _set_points(bus: Table, gen: Table, dcline: Table) -> model.SetPoints:
    """Generators hold the voltage of PV and reference buses, and a DC line that of both its ends."""
    kind = bus["type"][gen["bus_place"]]
    holding = np.r_[np.flatnonzero(kind == REFERENCE), np.flatnonzero(kind == PV)]
    return model.SetPoints(
        np.r_[gen["bus_place"][holding], dcline["fbus_place"], dcline["tbus_place"]],
        np.r_[gen["Vg"][holding], dcline["Vf"], dcline["Vt"]],
    )


def _ratio(branch: Table) -> Array:
    return np.where(branch["ratio"] == 0, 1.0, branch["ratio"])


def _sections(branch: Table, base_mva: float) -> model.Sections:
    """An ideal transformer at the from end, then the series impedance with half the charging on each side of it."""
    ratio, shift_rad = _ratio(branch), np.radians(branch["angle"])
    series, tap = base_mva / (branch["r"] + 1j * branch["x"]), ratio * np.exp(1j * shift_rad)
    own = series + 0.5j * base_mva * branch["b"]
    admittance = np.array([[own / ratio**2, -series / tap.conj()], [-series / tap, own]])
    ends = np.c_[branch["fbus_place"], branch["tbus_place"]]
    return model.Sections(ends, np.moveaxis(admittance, -1, 0), base_mva / (branch["x"] * ratio), shift_rad)


def _branches(branch: Table) -> model.Branches:
    limit_mw = np.where((branch["rateA"] == 0) | np.isnan(branch["rateA"]), np.inf, branch["rateA"])
    # The rating is that of the pi section, whose current is `ratio` times the from bus's.
    rated_mva = np.c_[limit_mw / np.abs(_ratio(branch)), limit_mw]
    return model.Branches(_labels("branch", branch), np.arange(len(limit_mw)), limit_mw, rated_mva)


def _tight_angle_limits(degrees: Array | None, sections: model.Sections, branches: model.Branches) -> list[str]:
    """A sentence if `angmin` or `angmax` [branch, 2] would bind before a rating does. 0 and 360 stand for no limit."""
    if degrees is None or degrees.shape[1] < 2:
        return []
    given = (degrees != 0) & (np.abs(degrees) < 360)
    room_mw = np.abs(sections.susceptance_mw[:, None] * (np.radians(degrees) - sections.shift_rad[:, None]))
    tight = branches.label[(given & (room_mw < branches.limit_mw[:, None])).any(axis=1)]
    return [f"angmin and angmax are not kept, and are tighter than the rating of {some(tight)}"] if len(tight) else []
