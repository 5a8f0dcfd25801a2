"""A network's storage units and stores."""

import math

import numpy as np

from thermofleet.importing.draft import Draft, Keys, unless
from thermofleet.importing.pypsa_network.components import Part
from thermofleet.importing.pypsa_network.grid import Buses

LARGEST_MW = 1e7


def add(part: Part, buses: Buses, draft: Draft) -> None:
    unit = part.kind == "StorageUnit"
    size = part.size()
    if math.isinf(size):
        part.refuse(f"{'p_nom' if unit else 'e_nom'} is infinite")
        return
    keys = _storage_unit(part, size) if unit else _store(part, size)
    if loss := part.number("standing_loss", 0, 1 - 1e-9):
        part.needs_even_snapshots("standing_loss")
        keys["standing_loss"] = loss
    if not part.static["cyclic_state_of_charge" if unit else "e_cyclic"]:
        keys |= _open_ends(part, keys, part.number("state_of_charge_initial" if unit else "e_initial", 0))
    elif ("operation",) in draft.tables:
        keys |= {"ends": "initial", "initial_share": 0.5}
        note = "Plans that roll cannot choose where a cyclic store starts, so each starts and ends half full."
        draft.notes += [note] if note not in draft.notes else []
    else:
        keys["ends"] = "cyclic"
    comment = "" if unit else "A Store has no limit on its power, so this one can fill or empty in a slot."
    draft.add("storage", part.name, keys | buses.sited(part), comment)


def _storage_unit(part: Part, size: float) -> Keys:
    power_mw, charge_mw = size * part.number("p_max_pu", 0), -size * part.number("p_min_pu", high=0)
    dispatch = part.number("efficiency_dispatch", 1e-6, 1)
    store = part.number("efficiency_store", 1e-6, 1) if charge_mw else 1.0
    keys: Keys = {"power_mw": power_mw, **unless(power_mw, charge_mw=charge_mw)}
    keys |= {"energy_mwh": size * part.number("max_hours", 0), "efficiency": store * dispatch}
    keys |= unless(store, discharge_efficiency=dispatch)
    # PyPSA lets a store waste energy by doing both at once. With no losses, that changes nothing.
    keys |= {"one_converter": False} if store * dispatch < 1 and charge_mw else {}
    return keys | unless(0, inflow_mw=part.series("inflow", 0), linear_cost=part.series("marginal_cost"))


def _store(part: Part, size: float) -> Keys:
    energy_mwh = size * part.number("e_max_pu", 0)
    power_mw = min(energy_mwh / part.clock.slot_hours, LARGEST_MW)
    return {"power_mw": power_mw, "energy_mwh": energy_mwh, "efficiency": 1.0}


def _open_ends(part: Part, keys: Keys, initial_mwh: float) -> Keys:
    """PyPSA takes no standing loss in the first snapshot and a scenario does, so the store starts fuller by that loss.

    What would not fit flows in during the first slot.
    """
    hours, energy_mwh = part.clock.slot_hours, keys["energy_mwh"]
    kept = (1 - keys.get("standing_loss", 0)) ** hours
    share = min(initial_mwh / kept / energy_mwh, 1.0) if energy_mwh else 0.0
    ends: Keys = {"ends": "free", "initial_share": share}
    if (rest_mwh := initial_mwh - kept * share * energy_mwh) > 1e-9 * initial_mwh:
        ends["inflow_mw"] = np.zeros(part.clock.slots.sum()) + keys.get("inflow_mw", 0.0)
        ends["inflow_mw"][0] += rest_mwh / hours
    return ends
