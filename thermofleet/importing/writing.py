"""Saves a draft as a commented scenario, with its long series and its network in files beside it."""

import re
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from thermofleet.arrays import Floats
from thermofleet.errors import InputError
from thermofleet.grid.siting import read_layout
from thermofleet.importing.draft import Draft, printable
from thermofleet.inputs.documents import toml_key, toml_value
from thermofleet.inputs.horizon import Horizon, utc_text
from thermofleet.inputs.loading import load
from thermofleet.inputs.scenario import Scenario
from thermofleet.inputs.schema import KeyPath, unit_at
from thermofleet.inputs.validation import validated

LONGEST_LIST = 12
"""A series with more values goes into the CSV."""
DIGITS = 12
"""Far more than any solver keeps, without the specks that arithmetic leaves."""
SELF_EVIDENT_UNITS = ("", "MW", "MWh", "h", "min", "days")
TIME_COLUMN = "start_utc"
FLEET_SHARE_OF_PEAK = 0.05
_WIDTH = 116

_FLEET = """
# To find what a fleet is worth in this system, take the "# " off this table and run it. These freezers could draw
# {share:.0%} of the peak demand. Set demand.includes_fleet = true if the demand already counts them.
#
# [fleet.freezers]
# count = {count:_}
# kind = "cooling"
# power_w = 180
# time_constant_s = 18000
# ambient_c = 20
# gain_c_per_w = 0.95
# volatility = 1
# min_c = -21
# max_c = -14
# discomfort_cost = 2e-5
# terminal_cost = 2e-3
# start_cost = 5e-4
# delay_s = 1800
#
# That values shifted energy alone. For frequency response, add a [security] table, and give the generators inertia_s,
# response_share and response_slope. `thermofleet init practical` writes an example.
"""


def companions(out: Path) -> tuple[Path, Path]:
    """Where the series and the network go."""
    return out.with_name(f"{out.stem}-series.csv"), out.with_name(f"{out.stem}-network.m")


def refuse_existing(*paths: Path) -> None:
    for path in paths:
        if path.is_symlink() or path.exists():
            raise InputError(f"{path} already exists and is never overwritten; give another name with --out")


def write(draft: Draft, out: Path) -> tuple[Scenario, list[Path]]:
    """Write all of the files or none. Returns the scenario as it loads from them, and their paths."""
    series_path, case_path = companions(out)
    page = _Page(draft, series_path.name, case_path.name)
    texts = {out: page.toml(), series_path: page.csv(), case_path: draft.case}
    files = {path: text for path, text in texts.items() if text}
    refuse_existing(*files)
    scenario = _rehearse(files, out, page)
    made: list[Path] = []
    try:
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as file:
                made.append(path)
                file.write(text)
    except BaseException as error:
        for unfinished in made:
            unfinished.unlink()
        if isinstance(error, OSError):
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        raise
    return scenario, made


def _rehearse(files: dict[Path, str], out: Path, page: "_Page") -> Scenario:
    """Load the files from a scratch folder, so that a scenario that would be refused, or misread, is never written."""
    with tempfile.TemporaryDirectory() as folder:
        for path, text in files.items():
            Path(folder, path.name).write_text(text, encoding="utf-8")
        try:
            scenario = load(Path(folder, out.name))
            if scenario.network.case != "none":
                read_layout(scenario)
        except InputError as error:
            raise InputError(f"{page.draft.source} makes no valid scenario, so nothing was written: {error}") from None
    for (*table, key), (column, values) in page.columns.items():
        holder: Any = scenario
        for part in table:
            holder = holder[part] if isinstance(holder, dict) else getattr(holder, part)
        if not np.allclose(getattr(holder, key), values, rtol=1e-9, atol=1e-12):
            raise InputError(f"the series {column} would not be read back as it is, so nothing was written")
    return scenario


class _Page:
    """The text of a draft. Writing the TOML collects the columns of the CSV."""

    def __init__(self, draft: Draft, series_name: str, case_name: str) -> None:
        self.draft, self._series_name, self._case_name = draft, series_name, case_name
        self.columns: dict[KeyPath, tuple[str, Floats]] = {}
        self._headers: set[str] = set()
        self._horizon = validated(Horizon, draft.tables["horizon",], ("horizon",))

    def toml(self) -> str:
        draft = self.draft
        lines = _comment(f"Imported from {draft.source}. It is an ordinary scenario: edit it as you like.")
        tables = draft.tables | {(): draft.tables[()] | ({"notes": draft.notes} if draft.notes else {})}
        if draft.case:
            tables["network",] = {"case": self._case_name, "mode": "constrain"}
        order = [*dict.fromkeys(["horizon", "operation", "network", *Scenario.model_fields])]
        for path in sorted(tables, key=lambda path: order.index(path[0]) if path else -1):
            lines += ["", *_comment(draft.comments.get(path, ""))]
            lines += [f"[{'.'.join(map(toml_key, path))}]"] if path else []
            lines += [self._line((*path, key), value) for key, value in tables[path].items()]
        return "\n".join(lines) + "\n" + _FLEET.format(share=FLEET_SHARE_OF_PEAK, count=self._fleet_size())

    def csv(self) -> str | None:
        if not self.columns:
            return None
        headers, values = zip(*self.columns.values(), strict=True)
        rows = zip(self._horizon.starts_utc, np.transpose(values).tolist(), strict=True)
        lines = (",".join([utc_text(start), *(f"{value:.{DIGITS}g}" for value in row)]) for start, row in rows)
        return "\n".join([",".join([TIME_COLUMN, *headers]), *lines]) + "\n"

    def _line(self, path: KeyPath, value: Any) -> str:
        if isinstance(value, np.ndarray) and (value == value[0]).all():
            value = value[0]
        elif isinstance(value, np.ndarray) and len(value) > LONGEST_LIST:
            self.columns[path] = self._header(path), value
            value = {"file": self._series_name, "column": self.columns[path][0]}
        unit = unit_at(path)
        remark = self.draft.comments.get(path) or ("" if unit in SELF_EVIDENT_UNITS else unit)
        return f"{path[-1]} = {toml_value(_rounded(value))}" + (f"  # {printable(remark)}" if remark else "")

    def _header(self, path: KeyPath) -> str:
        """Plain letters and digits, so that no name is taken for a unit, for another name, or for a formula."""
        name = re.sub(r"[^A-Za-z0-9]+", "_", path[1])[:40] if len(path) == 3 else ""
        words = [path[0].removesuffix("s"), name.strip("_"), "", path[-1]]
        for number in range(2, len(self._headers) + 3):
            header = "_".join(filter(None, words))
            if (bare := header.replace("_", "").lower()) not in self._headers:
                break
            words[2] = str(number)
        self._headers.add(bare)
        return header

    def _fleet_size(self) -> int:
        demands = [self.draft.tables["demand",], *self.draft.entries("loads").values()]
        peak_w = 1e6 * np.max(sum(demand["mw"] for demand in demands))
        return max(int(float(f"{FLEET_SHARE_OF_PEAK * peak_w / 180:.2g}")), 1)


def _rounded(value: Any) -> Any:
    if isinstance(value, np.ndarray | list):
        return [_rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") + 0.0 if isinstance(value, float | np.floating) else value


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text).strip(), _WIDTH, break_on_hyphens=False)]
