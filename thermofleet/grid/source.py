"""What the reader of each file format hands over."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandapower as pp

# Without a handler, Python prints pandapower's log on standard error.
logging.getLogger("pandapower").addHandler(logging.NullHandler())

Element = tuple[str, int]
"""A pandapower table and an index in it."""


class CaseError(Exception):
    """A fault in a case. `read_case` adds the case's name."""


@dataclass(frozen=True)
class Source:
    net: pp.pandapowerNet
    branch_labels: dict[Element, str]
    """Every line and transformer as the file knows it, in the file's order."""


@cache
def _empty_net() -> pp.pandapowerNet:
    return pp.create_empty_network(add_stdtypes=False)


def empty_net() -> pp.pandapowerNet:
    """Copying an empty network is far quicker than creating one."""
    return copy.deepcopy(_empty_net())


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the warnings of a singular or diverging solve, whose result is checked anyway."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
