"""The matrices in a MATPOWER `.m` or `.mat` file, read without evaluating anything."""

import base64
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thermofleet.arrays import Array
from thermofleet.grid.model import CaseError

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")


class Fields(NamedTuple):
    matrices: dict[str, Array]
    """Those of `FIELDS` that the case has."""
    others: list[str]
    """The names of its other fields that are not empty."""
    bus_names: list[str]


_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"""'(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*|\.\.\..*\n""")
_CONTINUED = "\v"
"""Stands for a continued line's end: white space to the parser, but still counted as a line in messages."""
_STATEMENT = re.compile(
    r"""(?: function\b[^\n;]* | end(?:function)? | return | define_constants
          | (?P<target>[A-Za-z][\w.]*) \s*=\s* (?P<value> \[[^\[\]]*\] | \{[^{}]*\} | '\d+' | [-+]?[\d.][\w.+-]* ) )
        [ \t\v]* (?:[;,\n]|\Z)""",
    re.VERBOSE,
)
_GAP = re.compile(r"[\s;]*")


def read_text(text: str) -> Fields:
    """Accept assignments of literals only. Some cases rescale their data in code, which must not be skipped."""
    text = re.sub(r"\r\n?", "\n", text).replace(_CONTINUED, " ")
    code = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    quoted: list[str] = []

    def hide(found: re.Match[str]) -> str:
        """A text is put aside, and its number stands in its place, so that nothing in it is taken for code."""
        first = found[0][0]
        if first not in "'\"":
            return _CONTINUED if first == "." else ""
        quoted.append(found[0][1:-1].replace(2 * first, first))
        return f"'{len(quoted) - 1}'"

    code = _TEXT_OR_COMMENT.sub(hide, code)
    matrices, others, bus_names, place = {}, [], [], 0
    while (gap := _GAP.match(code, place)) and gap.end() < len(code):
        statement = _STATEMENT.match(code, gap.end())
        if statement is None:
            line = code.count("\n", 0, gap.end()) + code.count(_CONTINUED, 0, gap.end())
            shown = text.split("\n")[line].strip()[:60]
            raise CaseError(
                f"line {line + 1} ({shown!r}) does not start a complete assignment of plain data. A case is never run; "
                "if it computes its data, write it out with MATPOWER's savecase"
            )
        path = (statement["target"] or "").split(".")
        if len(path) <= 2 and path[-1] in FIELDS:
            matrices[path[-1]] = _matrix(path[-1], statement["value"])
        elif path[1:] == ["bus_name"]:
            bus_names = [quoted[int(number)] for number in re.findall(r"'(\d+)'", statement["value"])]
        elif len(path) > 1 and statement["value"].strip("[]{}; \t\n\v"):
            others.append(path[1])
        place = statement.end()
    return Fields(matrices, list(dict.fromkeys(others)), bus_names)


def _matrix(name: str, literal: str) -> Array:
    rows = [cells for row in re.split(r"[;\n]", literal.strip("[]")) if (cells := row.replace(",", " ").split())]
    numbers = np.empty((len(rows), len(rows[0]) if rows else 0))
    for place, cells in enumerate(rows):
        if len(cells) != len(rows[0]):
            raise CaseError(f"row {place + 1} of mpc.{name} has {len(cells)} values, but row 1 has {len(rows[0])}")
        for column, cell in enumerate(cells):
            try:
                numbers[place, column] = float(cell)
            except ValueError:
                raise CaseError(f"row {place + 1} of mpc.{name} holds {cell[:40]!r}, which is not a number") from None
    return numbers


def read_binary(encoded: str) -> Fields:
    """Read a base64 `.mat` file that holds one case, as a struct of any name or as separate variables."""
    try:
        content = base64.b64decode(encoded)
    except ValueError:
        raise CaseError("network.data is not the base64 of a .mat file") from None
    if content.startswith(b"MATLAB 7.3"):
        raise CaseError("a MATLAB 7.3 file cannot be read; save it with the option -v7")
    command = [sys.executable, "-P", str(Path(__file__).with_name("mat_reader.py"))]
    reader = subprocess.run(command, input=content, capture_output=True, check=False)
    if reader.returncode:
        reason = reader.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "SciPy's reader crashed on it"
        raise CaseError(f"it is not a readable .mat file ({reason[:200]})")
    variables = json.loads(reader.stdout)
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(structs) > 1 and "mpc" not in structs:
        raise CaseError(f"it holds several cases ({', '.join(structs)}); name the one to use mpc")
    fields = structs.get("mpc") or next(iter(structs.values()), variables)
    for name in FIELDS:
        if name in fields and not isinstance(fields[name], list):
            raise CaseError(f"mpc.{name} is not a matrix of real numbers")
    others = [name for name, value in fields.items() if name not in FIELDS and value != [] and name[:2] != "__"]
    matrices = {name: np.array(fields[name], dtype=float) for name in FIELDS if name in fields}
    return Fields(matrices, others, fields.get("bus_name", []))
