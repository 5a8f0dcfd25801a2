"""Copies a network case's file into the scenario, so that a saved scenario stands alone."""

import base64
from pathlib import Path
from typing import Any

from thermofleet.errors import InputError
from thermofleet.inputs import files, limits

BUILT_IN_CASES = ("none", "gb-reduced")
_PICKLES = (".p", ".pkl", ".pickle")


def embed_case(network: Any, folder: Path) -> None:
    """Fill in `data` in an unchecked `network` table. Values of the wrong type are left for validation."""
    case = network.get("case") if isinstance(network, dict) else None
    if not isinstance(case, str) or case in BUILT_IN_CASES:
        return
    path = files.locate(case, folder)
    if path.suffix.lower() in _PICKLES:
        raise InputError(
            f"network.case: {path.name} is a pickle, which can run code when opened; save it with pandapower.to_json"
        )
    if network.get("data") is not None:
        return
    try:
        content = files.read_bytes(path, limits.CASE_MB)
        binary = path.suffix.lower() == ".mat"
        network["data"] = base64.b64encode(content).decode() if binary else files.decode(content, path)[0]
    except InputError as error:
        choices = "" if path.suffix else f" (the built-in cases are {' and '.join(BUILT_IN_CASES)})"
        raise InputError(f"network.case: {error}{choices}") from None
    network["case"] = path.name
