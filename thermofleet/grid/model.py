"""A network case as plain arrays, which the reader of each file format hands over.

The case's own generation is left out, so that a scenario's can be put in. Voltages are per unit, and the base power is
1 MVA, so an admittance is the MVA that it takes at 1 pu.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array

# Without a handler, Python prints pandapower's log on standard error.
logging.getLogger("pandapower").addHandler(logging.NullHandler())


class CaseError(Exception):
    """A fault in a case. `read_case` adds the case's name."""


class Buses(NamedTuple):
    """The buses in service. Each array is [bus]."""

    number: Array
    name: Array
    """Text, empty where the bus has no name."""
    node: Array
    load_mw: Array
    load_mvar: Array


class IdleBuses(NamedTuple):
    """The buses out of service, which are kept so that a message can say so."""

    number: Array
    name: Array


class Nodes(NamedTuple):
    """The points that have a voltage of their own.

    Buses that a closed switch joins share a node. Some nodes are no bus: the star point of a three-winding
    transformer, the open end of a line, or the source inside an extended ward.
    """

    shunt_mva: Array
    """[node], complex: the admittance to earth."""


class SetPoints(NamedTuple):
    """Voltages that are held, slacks first. The first at a node counts, and the first in an island is its reference."""

    node: Array
    voltage_pu: Array


class Sections(NamedTuple):
    """Everything in service that joins two nodes, as a pi section behind an ideal transformer."""

    ends: Array
    """[section, 2]: the from node and the to node."""
    admittance_mva: Array
    """[section, 2, 2], complex: takes the voltages at the two ends to the currents into them."""
    susceptance_mw: Array
    """[section], MW per radian. The DC flow is this times the angle across the section less `shift_rad`."""
    shift_rad: Array


class Branches(NamedTuple):
    """The sections that results list: those that the case names, and that are closed at both ends."""

    label: Array
    section: Array
    limit_mw: Array
    """[branch], infinite where there is no rating."""
    rated_mva: Array
    """[branch, 2]: the rated current at each end, as the power that it carries at 1 pu."""


class DcLines(NamedTuple):
    """Of a flow f at the from end, the to end receives `efficiency * f - loss_mw`. Each array is [line]."""

    label: Array
    from_bus: Array
    """An index into `Buses`, as is `to_bus`."""
    to_bus: Array
    set_mw: Array
    min_mw: Array
    """Not finite if the case gives no limit, as is `max_mw`."""
    max_mw: Array
    efficiency: Array
    loss_mw: Array


class Omissions(NamedTuple):
    """Sentences on what the file holds and the model leaves out."""

    unread: Array
    unkept_limits: Array
    """These matter only in `constrain` mode."""


class Case(NamedTuple):
    buses: Buses
    idle_buses: IdleBuses
    nodes: Nodes
    set_points: SetPoints
    sections: Sections
    branches: Branches
    dc_lines: DcLines
    omissions: Omissions


def texts(items: Sequence[str]) -> Array:
    return np.array(items, dtype=str)


def some(names: Sequence[str] | Array, shown: int = 5) -> str:
    return ", ".join(names[:shown]) + (f" and {len(names) - shown:,} more" if len(names) > shown else "")


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the warnings of a singular or diverging solve, whose result is checked anyway."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
