"""The commands that show a run while it happens: `watch` and `dashboards`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thermofleet.cli.streaming import Database, InfluxUrl, say
from thermofleet.errors import InputError, ThermofleetError

if TYPE_CHECKING:
    from thermofleet.telemetry.events import Event

Port = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, max=65535, help="The live page's port. By default 8750, or else any free one."),
]


def watch(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A run folder, or kafka://HOST:PORT/RUN_ID.")],
    port: Port = None,
) -> None:
    """Show a run on a live page, until stopped."""
    from thermofleet.telemetry.follow import follower_of
    from thermofleet.telemetry.outage import Outage
    from thermofleet.watch.feed import Feed
    from thermofleet.watch.server import serving

    feed, outage = Feed(), Outage(source, "The page waits for it", say)
    with closing(follower_of(source)) as follower:
        follower.read_into(feed.recording)  # a source that is unusable from the start is an error, not an outage
        with serving(feed, port) as url, suppress(KeyboardInterrupt):
            print(f"Watching at {url} until Ctrl-C", flush=True)
            if not feed.recording:
                say(f"Waiting for the first event in {source}")
            while not feed.recording.finished:
                try:
                    follower.read_into(feed.recording)
                except ThermofleetError as error:
                    feed.trouble = str(error)
                    outage.failed(feed.trouble)
                    time.sleep(1)
                else:
                    feed.trouble = ""
                    outage.answered()
            _until_interrupted()


@contextmanager
def shown_live(wanted: bool, port: int | None) -> Iterator[list[Callable[["Event"], None]]]:
    """Serves the live page of a run in this process, and yields the listeners that feed it."""
    if not wanted:
        if port is not None:
            raise InputError("--port is the live page's port, so it needs --watch")
        yield []
        return
    from thermofleet.watch.feed import Feed
    from thermofleet.watch.server import serving

    feed = Feed()
    with serving(feed, port) as url:
        print(f"Watching at {url}", flush=True)
        try:
            yield [feed.recording.add]
        finally:
            with suppress(KeyboardInterrupt):
                if feed.recording.finished:
                    feed.see_pages_out()
        if sys.stdin.isatty() and sys.stdout.isatty():  # a short run may be over before its page has been opened
            print(f"The page stays at {url} until Ctrl-C")
            with suppress(KeyboardInterrupt):
                _until_interrupted()


def _until_interrupted() -> None:
    while True:
        time.sleep(1)


def dashboards(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write them in.")],
    influx: InfluxUrl = "http://127.0.0.1:8086",
    database: Database = "thermofleet",
) -> None:
    """Write the dashboards and their provisioning, for your own Grafana.

    --influx is the address at which Grafana reaches InfluxDB.
    """
    from thermofleet.dashboards.files import grafana_files
    from thermofleet.results.files import make_folder, write_text, writing
    from thermofleet.telemetry.influx import checked_database, checked_url

    folder = out.resolve()
    texts = grafana_files(checked_url(influx), checked_database(database), str(folder / "dashboards"))
    for name, text in texts.items():
        with writing(path := out / name):
            if path.exists() and path.read_bytes() != text.encode():
                raise InputError(f"{path} already exists and is never overwritten; remove it, or choose another folder")
    for name, text in texts.items():
        make_folder((out / name).parent)
        write_text(out / name, text)
    print(f"Wrote the dashboards in {out}. Start Grafana with GF_PATHS_PROVISIONING={folder / 'provisioning'}")
