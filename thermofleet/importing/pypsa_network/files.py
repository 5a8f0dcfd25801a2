"""Opens a network with PyPSA's own readers, which take a file's content as data."""

import csv
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from thermofleet.errors import InputError
from thermofleet.importing.draft import Refusals, printable

Network = Any
"""A `pypsa.Network`."""


def read(path: Path, refusals: Refusals, notes: list[str]) -> Network:
    """With every branch's per-unit impedance worked out."""
    with _quietly():
        try:
            import pypsa
        except ImportError:
            raise InputError("reading a PyPSA network needs PyPSA: pip install 'thermofleet[pypsa]'") from None
        # Otherwise PyPSA asks the internet for its newest version at each import.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            try:
                (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.resolve())
                network.calculate_dependent_values()
            except Exception as error:  # PyPSA, xarray and netCDF4 meet a damaged file with every kind.
                reason = printable(str(error))[:200]
                raise InputError(f"PyPSA cannot read {path} ({type(error).__name__}: {reason})") from None
    if network.c.buses.static.empty:
        raise InputError(f"{path} is not a PyPSA network, for it has no buses")
    if path.is_dir():
        _check_names(network, path, refusals)
    if _release(saved_by := _version(path)) > _release(pypsa.__version__):
        notes.append(
            f"The network was saved by PyPSA {saved_by:.20} and read by {pypsa.__version__}. "
            "Any attribute that is newer than that has not been carried over."
        )
    return network


def name_of(network: Network, path: Path) -> str:
    name = str(network.name)
    return printable(path.resolve().stem if name in ("", "Unnamed Network") else name)


@contextmanager
def _quietly() -> Iterator[None]:
    """What PyPSA would warn of is checked here, and reported in one list."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _rows(path: Path) -> list[list[str]]:
    if not path.is_file():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return [row for row in csv.reader(file) if row]


def _check_names(network: Network, folder: Path, refusals: Refusals) -> None:
    """PyPSA takes `007` for 7 and `NA` for no name, and then loses the component's series."""
    for kind in sorted(network.all_components - {"SubNetwork", "Shape"}):
        table = network.components[kind]
        for name, *_ in _rows(folder / f"{table.list_name}.csv")[1:]:
            if name not in table.static.index and not network.has_scenarios:
                refusals.add(kind, name, "name is changed by PyPSA's CSV reader; save the network as netCDF")


def _version(path: Path) -> str:
    """PyPSA does not keep the version that saved a network."""
    if path.is_dir():
        columns = zip(*_rows(path / "network.csv"), strict=False)
        return next((column[-1] for column in columns if column[0] == "pypsa_version"), "")
    import xarray

    with xarray.open_dataset(path.resolve()) as dataset:
        return str(dataset.attrs.get("network_pypsa_version", ""))


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".")[:2] if part.isdecimal()]
