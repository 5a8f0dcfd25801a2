"""A run's folder, which one process at a time may write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from thermofleet.errors import InputError
from thermofleet.inputs.loading import to_toml
from thermofleet.results.files import make_folder, write_csv, write_json, write_text, writing
from thermofleet.results.run import Results
from thermofleet.results.tables import TABLES
from thermofleet.telemetry.events import Event, RunStarted
from thermofleet.telemetry.log import LOG_NAME, EventLog, read_log

LOCK_NAME = ".lock"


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

    def read(self) -> list[Event]:
        return list(read_log(self.path))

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
        for name, table in TABLES.items():
            if rows := list(table(results.events)):
                write_csv(self.path / f"{name}.csv", rows)
        if results.summary["status"] == "complete":
            from thermofleet.report.pages import run_page

            write_text(self.path / "report.html", run_page(results.events, results.summary, results.scenario))
        self._write_outline(results)
