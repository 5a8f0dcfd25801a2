"""A sweep's folder: what it is a sweep of, the outcome of each finished case, and the table."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from thermofleet.errors import InputError
from thermofleet.inputs.schema import dotted
from thermofleet.report.sweep_periods import END, START
from thermofleet.report.sweep_results import EXTRA_WEAR, Row, money
from thermofleet.results.files import make_folder, write_csv, write_json, write_text, writing
from thermofleet.run_folder import RunFolder, locked
from thermofleet.sweep.cases import Case
from thermofleet.sweep.task import Outcome

FORMAT = 1
SETTLED = ("complete", "infeasible")
"""The scenario alone decides these. The others may come from the machine, so they are tried again."""

LEADING = ("currency", *(result.key for result in money("")), "net_price_saving")
OPTIONAL_TABLES = ("network", "commitment_gap", "saving_interval")
"""A summary that lacks one of these has a null in its place, and that is no column."""


class SweepFolder:
    def __init__(self, path: Path, title: str, varied: Sequence[str]) -> None:
        self.path, self._title, self._varied = path, title, list(varied)

    def refuse_another(self) -> None:
        """The folder must be new, empty, or that of a sweep of the same scenario over the same keys."""
        try:
            stored = json.loads((self.path / "sweep.json").read_text(encoding="utf-8"))
            version = stored["format"]
            if version != FORMAT:
                raise InputError(f"{self.path} holds a sweep in format {version}, and this Thermofleet reads {FORMAT}")
            title, varied = stored["scenario"], sorted(map(str, stored["varied"]))
        except (OSError, ValueError, LookupError, TypeError):
            RunFolder.refuse_existing(self.path)
            return
        if (title, varied) != (self._title, sorted(self._varied)):
            raise InputError(
                f"{self.path} holds another sweep, of {title} over {', '.join(varied)}; choose another folder"
            )

    @contextmanager
    def held(self) -> Iterator[Self]:
        self.refuse_another()
        make_folder(self.path)
        with locked(self.path):
            self.refuse_another()  # another process may have taken it in between
            write_json(self.path / "sweep.json", {"format": FORMAT, "scenario": self._title, "varied": self._varied})
            make_folder(self.path / "cases")
            yield self

    def _file(self, case: Case) -> Path:
        return self.path / "cases" / f"{case.fingerprint}.json"

    def recall(self, case: Case) -> Outcome | None:
        """A file that is missing or damaged means a case to run."""
        try:
            outcome: Outcome = json.loads(self._file(case).read_text(encoding="utf-8"))
            whole = outcome["status"] in SETTLED and ("summary" in outcome or "error" in outcome)
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return outcome if whole else None

    def keep(self, case: Case, outcome: Outcome) -> None:
        if outcome["status"] in SETTLED:
            write_json(self._file(case), outcome)

    def write_table(self, cases: Sequence[Case], outcomes: Mapping[str, Outcome]) -> list[Row]:
        """Every case has a row, so that part of a sweep cannot pass for the whole. Any older page goes."""
        rows = [_row(case, outcomes) for case in cases]
        with writing(self.path / "report.html"):
            (self.path / "report.html").unlink(missing_ok=True)
        write_csv(self.path / "sweep.csv", rows)
        return rows

    def write_page(self, rows: list[Row]) -> None:
        from thermofleet.report.pages import sweep_page

        write_text(self.path / "report.html", sweep_page(self._title, self._varied, rows))


def _row(case: Case, outcomes: Mapping[str, Outcome]) -> Row:
    outcome: Outcome = outcomes.get(case.fingerprint, {"status": "pending"})
    if case.error:
        outcome = {"status": "invalid", "error": _shown(case.error)}
    row = {key: _shown(value) for key, value in case.values.items()}
    row |= {"status": outcome["status"], "error": outcome.get("error"), START: case.period[0], END: case.period[1]}
    return row | {key: value for key, value in _columns(outcome.get("summary", {})).items() if key not in row}


def _columns(summary: Mapping[str, Any]) -> Row:
    """The summary's keys, dotted, with the money first."""
    tables = dict(summary)
    if interval := tables.get("saving_interval"):
        tables["saving_interval"] = dict(zip(("low", "high"), interval, strict=True))
    if wear := tables.get("wear_cost"):
        tables[EXTRA_WEAR] = wear["coordinated"] - wear["thermostat"]
    columns = {key: value for key, value in _flat(tables) if key not in OPTIONAL_TABLES}
    return {key: columns[key] for key in LEADING if key in columns} | columns


def _shown(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    if isinstance(value, str):  # a shell's undecodable bytes arrive as surrogates, which no file can hold
        return value.encode(errors="backslashreplace").decode()
    return value.isoformat() if isinstance(value, dt.date | dt.time) else value


def _flat(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, (*path, name))
        else:
            yield dotted((*path, name)), "; ".join(map(str, value)) if isinstance(value, list) else value
