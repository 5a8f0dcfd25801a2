"""Keeps converted pandapower cases on disk, so that reading one again need not import pandapower."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import get_type_hints
from zipfile import BadZipFile

import numpy as np

from thermofleet.grid.model import Case

MOST_CASES = 32


def remembered(text: str, convert: Callable[[str], Case]) -> Case:
    """`convert(text)`. A cache that is damaged, or cannot be written, only costs time."""
    try:
        path = _folder() / f"{_digest(text)}.npz"
    except RuntimeError:  # There is no home folder.
        return convert(text)
    with suppress(OSError, ValueError, KeyError, EOFError, NotImplementedError, RuntimeError, BadZipFile):
        return _load(path)
    case = convert(text)
    with suppress(OSError):
        _save(case, path)
    return case


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "thermofleet" / "networks"


def _digest(text: str) -> str:
    """Covers all that a conversion depends on: the file, pandapower's version, and this package's code."""
    digest = hashlib.sha256(version("pandapower").encode())
    for module in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(module.read_bytes())
    digest.update(text.encode(errors="surrogatepass"))
    return digest.hexdigest()


def _load(path: Path) -> Case:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
        tables = get_type_hints(Case).items()
        return Case(*(table(*(saved[f"{name}.{column}"] for column in table._fields)) for name, table in tables))


def _save(case: Case, path: Path) -> None:
    arrays = {
        f"{name}.{column}": array for name, table in case._asdict().items() for column, array in table._asdict().items()
    }
    # A user's network may be confidential.
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".npz", delete=False) as file:
        np.savez(file, **arrays)
    Path(file.name).replace(path)
    for old in sorted(path.parent.glob("*.npz"), key=lambda saved: saved.stat().st_mtime)[:-MOST_CASES]:
        old.unlink()
