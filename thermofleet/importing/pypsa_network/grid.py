"""A network's buses, lines and transformers as a MATPOWER case, and its links."""

import math
import re
from collections import Counter
from itertools import count
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Floats, Indices
from thermofleet.grid.matpower import PQ, PV, REFERENCE
from thermofleet.grid.topology import components
from thermofleet.importing.draft import Draft, Keys, listed, printable, unless
from thermofleet.importing.pypsa_network.components import Part, Source

BASE_MVA = 100.0
ELECTRIC = ("ac", "dc", "", "electricity", "electric", "elec", "el", "power", "low voltage")
"""Carriers of buses, in lower case."""
RADIAL_REACTANCE_PU = 1e-4
"""Stands in for a reactance of 0 on a branch that is in no loop, whose flow does not depend on it."""


class Buses:
    """The buses' names, and the numbers that the case gives them. A name that is a number keeps it."""

    def __init__(self, source: Source) -> None:
        self.parts = source.parts("Bus")
        self.names = [part.name for part in self.parts]
        self.several = len(self.names) > 1
        self._places = {name: place for place, name in enumerate(self.names)}
        own = {name: int(name) for name in self.names if re.fullmatch(r"0|[1-9][0-9]{0,8}", name)}
        spare = (number for number in count(1) if str(number) not in own)
        self.numbers = [own[name] if name in own else next(spare) for name in self.names]
        self.labels = [printable(name).strip() for name in self.names]
        self._uses = Counter(self.labels)
        self._mixed = len({part.static["carrier"] for part in self.parts}) > 1

    def place(self, part: Part, attribute: str = "bus") -> int:
        if part.static[attribute] not in self._places:
            part.refuse(f"{attribute} is not one of the network's buses")
            return 0
        place = self._places[part.static[attribute]]
        carrier = self.parts[place].static["carrier"]
        if part.kind in ("Load", "Generator") and self._mixed and carrier.lower() not in ELECTRIC:
            part.refuse(f"bus has the carrier {carrier!r:.40}, and a scenario has only electricity")
        return place

    def reference(self, place: int) -> str | int:
        """How a scenario gives the bus: by name, unless that would be ambiguous."""
        label = self.labels[place]
        return label if label and not label.isdigit() and self._uses[label] == 1 else self.numbers[place]

    def sited(self, part: Part) -> Keys:
        place = self.place(part)
        return {"buses": self.reference(place)} if self.several else {}


class _Branch(NamedTuple):
    """A row of `mpc.branch`, per unit on `BASE_MVA`."""

    part: Part
    ends: tuple[int, int]
    r: float
    x: float
    b: float
    rating_mw: float
    ratio: float


def add_network(source: Source, buses: Buses, draft: Draft, load_mw: Floats, plenty_mw: float) -> None:
    """`load_mw` is [bus, slot]."""
    for part in source.parts("Link"):
        draft.add("links", part.name, _link(part, buses, plenty_mw))
    passive = [*source.parts("Line"), *source.parts("Transformer")]
    ends = np.array([_ends(part, buses) for part in passive], dtype=int).reshape(-1, 2)
    island = components(len(buses.names), ends)
    branches = [_branch(place, passive, ends, buses, island) for place in range(len(passive))]
    if buses.several:
        draft.case = _case(source, buses, branches, island, load_mw.mean(axis=1))
    if shifters := [part.name for part in source.parts("Transformer") if part.static["phase_shift"]]:
        draft.notes.append(f"The phase_shift of {listed(shifters)} is left out, as PyPSA's optimisation leaves it out.")
    if shunts := [part.name for part in source.parts("ShuntImpedance") if part.static["g"]]:
        draft.notes.append(f"The g of {listed(shunts)} is left out, as PyPSA's optimisation leaves it out.")


def _ends(part: Part, buses: Buses) -> tuple[int, int]:
    if part.static["bus0"] == part.static["bus1"]:
        part.refuse("bus0 and bus1 are the same")
    return buses.place(part, "bus0"), buses.place(part, "bus1")


def _link(part: Part, buses: Buses, plenty_mw: float) -> Keys:
    for attribute, bus in part.static.items():
        if re.fullmatch(r"bus([2-9]|[1-9]\d+)", attribute) and isinstance(bus, str) and bus:
            part.refuse(f"{attribute} is set, and a link has only two ends")
    (start, end), size = _ends(part, buses), part.size()
    size = plenty_mw if math.isinf(size) else size
    least, most = part.per_unit_range(size)
    keys: Keys = {"from_bus": buses.reference(start), "to_bus": buses.reference(end)}
    keys |= {"max_mw": size * most, "min_mw": size * least}
    keys |= unless(1, efficiency=part.number("efficiency", 1e-6, 1))
    return keys | unless(0, linear_cost=part.series("marginal_cost"))


def _branch(place: int, passive: list[Part], ends: Indices, buses: Buses, island: Indices) -> _Branch:
    """PyPSA's per-unit values are on 1 MVA. It shares flow by reactance, or by resistance if the buses are not AC."""
    part, (start, end) = passive[place], ends[place].tolist()
    is_ac = buses.parts[int(np.argmax(island == island[start]))].static["carrier"] == "AC"
    attribute, size = "x" if is_ac else "r", part.size()
    rating_mw = size * part.number("s_max_pu", 0) if size else 0.0
    if not rating_mw > 0:
        part.refuse("s_nom or s_max_pu is 0, which ties the angles at its ends; rate it, or set active to False")
        return _Branch(part, (start, end), 0, 1, 0, 1, 0)
    ratio = part.number("tap_ratio", 1e-3) if part.kind == "Transformer" else 1.0
    x = BASE_MVA * part.static[f"{attribute}_pu_eff"] / ratio
    r, b = (BASE_MVA * part.static["r_pu"], part.static["b_pu"] / BASE_MVA) if is_ac else (0.0, 0.0)
    if not np.isfinite([x, r, b]).all():
        part.refuse("x, r and b give no finite impedance; check s_nom, and the v_nom of its buses")
    elif x == 0:
        without = components(len(buses.names), np.delete(ends, place, axis=0))
        if without[start] == without[end]:
            part.refuse(f"{attribute} is 0 in a loop, so its share of the flow is not defined; set it, or use a Link")
        x = RADIAL_REACTANCE_PU
    # MATPOWER's tap is at the from end.
    pair = (end, start) if part.static.get("tap_side") == 1 and ratio != 1 else (start, end)
    return _Branch(part, pair, r, x, b, 0.0 if math.isinf(rating_mw) else rating_mw, 0.0 if ratio == 1 else ratio)


def _case(source: Source, buses: Buses, branches: list[_Branch], island: Indices, load_mw: Floats) -> str:
    """Buses with a generator or a storage unit hold their voltage. So does the first bus of an island with neither."""
    size, numbers = len(buses.names), buses.numbers
    kind, load_mvar, shunt_mvar = np.full(size, PQ), np.zeros(size), np.zeros(size)
    for part in (*source.parts("Generator"), *source.parts("StorageUnit")):
        kind[buses.place(part)] = PV
    for members in (np.flatnonzero(island == number) for number in range(island.max() + 1)):
        kind[members[np.argmax(kind[members] == PV)]] = REFERENCE
    for part in source.parts("Load"):
        load_mvar[buses.place(part)] -= part.number("sign") * part.series("q_set").mean()
    for part in source.parts("ShuntImpedance"):
        shunt_mvar[buses.place(part)] += part.number("b_pu")

    def matrix(name: str, header: str, rows: list[tuple[list[float], str]]) -> list[str]:
        lines = ("  " + " ".join(f"{value + 0:.15g}" for value in row) + f";  % {remark!a}" for row, remark in rows)
        return ["", f"% {header}", f"mpc.{name} = [", *lines, "];"]

    bus_rows, gen_rows = [], []
    for place, part in enumerate(buses.parts):
        voltage = [1, 0, part.number("v_nom", 0), 1, 1.1, 0.9]
        taken = [load_mw[place], load_mvar[place], 0, shunt_mvar[place]]
        bus_rows.append(([numbers[place], kind[place], *taken, 1, *voltage], part.name))
        if kind[place] != PQ:
            set_point = float(part.series("v_mag_pu_set", 1e-3).mean())
            gen_rows.append(([numbers[place], 0, 0, 0, 0, set_point, BASE_MVA, 1, 0, 0], part.name))
    branch_rows = [
        ([numbers[start], numbers[end], r, x, b, rating_mw, 0, 0, ratio, 0, 1, -360, 360], part.name)
        for part, (start, end), r, x, b, rating_mw, ratio in branches
    ]
    names = ("  '" + label.replace("'", "''") + "';" for label in buses.labels)
    lines = [
        "function mpc = network",
        "% The buses, lines and transformers of a PyPSA network. Each row ends with its name there.",
        "% Pd and Qd are the mean load. The generators only mark the buses that hold their voltage.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {BASE_MVA:g};",
        *matrix("bus", "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", bus_rows),
        *matrix("gen", "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", gen_rows),
        *matrix("branch", "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax", branch_rows),
        *("", "mpc.bus_name = {", *names, "};"),
    ]
    return "\n".join(lines) + "\n"
