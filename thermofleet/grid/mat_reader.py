"""A script that turns a `.mat` file on standard input into JSON on standard output.

SciPy's reader can crash the interpreter on a damaged file, so it runs in a process of its own.
"""

import io
import json
import sys
from typing import Any

import numpy as np
from scipy.io import loadmat


def texts(cells: Any) -> list[str]:
    return [cell if isinstance(cell, str) else "" for cell in np.atleast_1d(cells).tolist()]


def plain(value: Any) -> Any:
    """A struct as a dict, a real matrix as a list of rows, and anything else as `None`."""
    if isinstance(value, dict):
        return {name: texts(item) if name == "bus_name" else plain(item) for name, item in value.items()}
    if isinstance(value, int | float | np.ndarray):
        matrix = np.atleast_2d(value)
        if not matrix.size:
            return []
        if matrix.dtype.kind in "iuf" and matrix.ndim == 2:
            return matrix.tolist()
    return None


if __name__ == "__main__":
    json.dump(plain(loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)), sys.stdout)
