"""A network's loads as the scenario's demand."""

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.importing.draft import Draft, listed
from thermofleet.importing.pypsa_network.components import Source
from thermofleet.importing.pypsa_network.grid import Buses


def add_loads(source: Source, buses: Buses, draft: Draft) -> Floats:
    """Returns the demand [bus, slot]. Where a load gives power, that becomes a generator that must run."""
    load_mw = np.zeros((len(buses.names), source.clock.slots.sum()))
    taking = {}
    for part in source.parts("Load"):
        mw = -part.number("sign") * part.series("p_set")
        load_mw[buses.place(part)] += np.maximum(mw, 0)
        if (mw > 0).any():
            taking[part.name] = {"mw": np.maximum(mw, 0), **buses.sited(part)}
        if (mw < 0).any():
            keys = {"capacity_mw": np.maximum(-mw, 0), "must_run": True, "min_output": 1.0, **buses.sited(part)}
            draft.add("generators", f"{part.name} feed-in", keys, "The negative part of a load.")
    if not taking:
        source.refusals.add("The network", None, "no Load has a positive p_set, so there is no demand")
        return load_mw
    total_mw = load_mw.sum(axis=0)
    shares = load_mw.sum(axis=1) / total_mw.sum()
    if np.allclose(np.outer(shares, total_mw), load_mw, rtol=1e-9, atol=0):
        draft.tables["demand",] = {"mw": total_mw}
        shared = " Its shares by bus are the column Pd of the network's case." if buses.several else ""
        draft.comments["demand",] = f"The sum of {listed(list(taking), 20)}.{shared}"
    else:
        draft.tables["demand",] = {"mw": 0.0}
        draft.comments["demand",] = "The loads differ in shape, so each has its own table."
        for name, keys in taking.items():
            draft.add("loads", name, keys)
    return load_mw
