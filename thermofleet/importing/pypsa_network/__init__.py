"""A PyPSA network as a draft scenario. The meaning of each attribute is the one that PyPSA's `optimize` gives it."""

from pathlib import Path

from thermofleet.importing.draft import Draft, Refusals, listed
from thermofleet.importing.pypsa_network import components, demand, files, generators, grid, snapshots, storage
from thermofleet.importing.pypsa_network.components import Source


def read(path: Path, carbon_price: float | None = None) -> Draft:
    """With a `carbon_price`, that takes the place of any limit on CO2."""
    refusals, draft = Refusals(str(path)), Draft(f"the PyPSA network {path.name}")
    network = files.read(path, refusals, draft.notes)
    draft.tables[()] = {"name": files.name_of(network, path), "currency": "EUR"}
    draft.comments["currency",] = "PyPSA names no currency, so this is only a label"
    clock = snapshots.read(network, draft, refusals)
    refusals.stop_if_any()

    source = Source(network, clock, refusals)
    components.refuse_others(source, draft.notes, carbon_price)
    buses = grid.Buses(source)
    load_mw = demand.add_loads(source, buses, draft)
    plenty_mw = components.plenty_mw(source, load_mw)
    for part in source.parts("Generator"):
        generators.add(part, buses, draft, plenty_mw)
    for part in (*source.parts("StorageUnit"), *source.parts("Store")):
        storage.add(part, buses, draft)
    grid.add_network(source, buses, draft, load_mw, plenty_mw)
    refusals.stop_if_any()

    if source.optimised:
        draft.notes.append(
            f"Extendable parts have the size that PyPSA chose ({listed(source.optimised)}). "
            "Their capital costs are not counted."
        )
    return draft
