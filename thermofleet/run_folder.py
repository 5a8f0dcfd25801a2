"""A run's folder, which one process at a time may write."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from filelock import FileLock, Timeout

import thermofleet
from thermofleet.errors import InputError
from thermofleet.inputs.loading import to_toml
from thermofleet.results.files import CsvFiles, make_folder, write_json, write_text, writing
from thermofleet.results.run import Results
from thermofleet.results.tables import all_rows
from thermofleet.telemetry.events import Event, RunStarted
from thermofleet.telemetry.log import LOG_NAME, EventLog, open_log

LOCK_NAME = ".lock"
CHECKPOINT_NAME = "checkpoint.jsonl"
CHECKPOINT_FORMAT = 1


class Checkpoint(NamedTuple):
    """The simulators' states between two plans. Without it, a resumed run would have to start from its first slot."""

    run_id: str
    version: str
    """Of Thermofleet. No other version uses the states."""
    seq: int
    """How many events had been recorded."""
    first_slot: int
    """Of the next plan."""
    operator: str
    fleet: str


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, so a killed run leaves none behind."""
    lock = FileLock(folder / LOCK_NAME, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another process is writing {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._log: EventLog | None = None

    @staticmethod
    def refuse_existing(path: Path) -> None:
        """Only a folder that is absent or empty may take new results."""
        try:
            taken = any(entry.name != LOCK_NAME for entry in path.iterdir())
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"cannot use {path} as a folder for results: {error.strerror}") from None
        if taken:
            unfinished = (path / LOG_NAME).exists() and not (path / "report.html").exists()
            advice = "choose another folder" + ", or finish its run with thermofleet resume" * unfinished
            raise InputError(f"{path} already exists and is never overwritten; {advice}")

    @classmethod
    @contextmanager
    def create(cls, path: Path) -> Iterator[Self]:
        cls.refuse_existing(path)
        make_folder(path)
        with cls._holding(path) as folder:
            cls.refuse_existing(path)  # another process may have finished in between
            yield folder

    @classmethod
    @contextmanager
    def reopen(cls, path: Path) -> Iterator[Self]:
        if not (path / LOG_NAME).is_file():
            raise InputError(f"{path} is not a run folder: it has no {LOG_NAME}")
        with cls._holding(path) as folder:
            yield folder

    @classmethod
    @contextmanager
    def _holding(cls, path: Path) -> Iterator[Self]:
        folder = cls(path)
        with locked(path):
            try:
                yield folder
            finally:
                if folder._log:
                    with writing(path / LOG_NAME):
                        folder._log.close()

    def read(self) -> Sequence[Event]:
        return open_log(self.path)

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Three lines of JSON: where the run is, the operator's state, and the fleet's."""
        if self._log:
            with writing(self.path / LOG_NAME):
                self._log.flush()
        mark = {"format": CHECKPOINT_FORMAT} | dict(zip(Checkpoint._fields[:4], checkpoint, strict=False))
        write_text(self.path / CHECKPOINT_NAME, f"{json.dumps(mark)}\n{checkpoint.operator}\n{checkpoint.fleet}\n")

    def read_checkpoint(self, run_id: str, recorded_events: int) -> Checkpoint | None:
        """`None` unless there is a whole one that fits this run, its log and this version."""
        try:
            first, operator, fleet, rest = (self.path / CHECKPOINT_NAME).read_text(encoding="utf-8").split("\n")
            mark = json.loads(first)
            found = Checkpoint(*(mark[name] for name in Checkpoint._fields[:4]), operator, fleet)  # type: ignore[call-arg]
            fits = (mark["format"], found.run_id, found.version) == (CHECKPOINT_FORMAT, run_id, thermofleet.__version__)
            return found if fits and not rest and found.seq <= recorded_events else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def append(self, event: Event) -> None:
        with writing(self.path / LOG_NAME):
            self._log = self._log or EventLog(self.path, keep=event.seq)
            self._log.append(event)
        if isinstance(event, RunStarted):
            self._write_outline(Results([event]))

    def _write_outline(self, results: Results) -> None:
        write_text(self.path / "scenario.toml", to_toml(results.scenario))
        write_json(self.path / "summary.json", results.summary)

    def write_results(self, results: Results | None = None) -> None:
        """Derive every other file from the events. The summary comes last, so "complete" vouches for the rest."""
        results = results or Results(self.read(), self.path)
        with CsvFiles(self.path) as files:
            for table, row in all_rows(results.events):
                files.write(table, row)
        if results.summary["status"] == "complete":
            from thermofleet.report.pages import run_page

            write_text(self.path / "report.html", run_page(results.events, results.summary, results.scenario))
            with writing(self.path / CHECKPOINT_NAME):
                (self.path / CHECKPOINT_NAME).unlink(missing_ok=True)
        self._write_outline(results)
