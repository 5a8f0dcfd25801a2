"""Tells a source's format, and takes it all the way to a scenario on disk."""

import math
from pathlib import Path

from thermofleet.errors import InputError
from thermofleet.importing import writing
from thermofleet.importing.clusters import merge_like_units
from thermofleet.importing.draft import Draft
from thermofleet.inputs.scenario import Scenario

FORMATS = "a PyPSA network, as a .nc file or a folder of CSV files, or a pglib-uc .json file"
ADVICE = {
    **dict.fromkeys((".h5", ".hdf5"), "An HDF5 store can run code when opened; save it with export_to_netcdf"),
    **dict.fromkeys((".m", ".mat"), "A MATPOWER case needs no import: name it in a scenario's network.case"),
    ".csv": "For a PyPSA network, name the folder",
}


def import_scenario(
    source: Path, out: Path, cluster: bool = False, carbon_price: float | None = None
) -> tuple[Scenario, list[Path]]:
    """Returns the scenario, and the files written. Raises `InputError`, with nothing written, if it cannot be done."""
    if carbon_price is not None and not math.isfinite(carbon_price):
        raise InputError("--carbon-price must be a finite number")
    try:
        writing.refuse_existing(out)
        if not out.parent.is_dir():
            raise InputError(f"cannot write {out}: there is no folder {out.parent}")
        draft = _read(source, carbon_price)
        if carbon_price is not None:
            draft.tables[()]["carbon_price"] = carbon_price
        if cluster:
            merge_like_units(draft)
        return writing.write(draft, out)
    except OSError as error:
        raise InputError(f"cannot use {error.filename}: {error.strerror}") from None


def _read(source: Path, carbon_price: float | None) -> Draft:
    suffix = source.suffix.lower()
    if not source.exists():
        raise InputError(f"{source} does not exist; give {FORMATS}")
    if source.is_dir() and not (source / "buses.csv").is_file():
        raise InputError(f"{source} has no buses.csv, so it is not a PyPSA network")
    if source.is_dir() or suffix in (".nc", ".nc4", ".netcdf"):
        from thermofleet.importing import pypsa_network

        return pypsa_network.read(source, carbon_price)
    if suffix != ".json":
        raise InputError(f"{source} is not {FORMATS}" + (f". {ADVICE[suffix]}" if suffix in ADVICE else ""))
    if carbon_price is not None:
        raise InputError("--carbon-price has nothing to charge, for a pglib-uc case gives no emissions")
    from thermofleet.importing import pglib_uc

    return pglib_uc.read(source)
