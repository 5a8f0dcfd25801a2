"""What release 0.1.0 put into Kafka and InfluxDB, on real servers."""

import pytest

from tests.promises.support import RUNS, kafka_records, read_json, unpack
from tests.telemetry.panels import NEW_LINES, NEW_PANELS, answers, empty_panels, offered_runs
from tests.telemetry.support import contents, finished, send, until, written_directly
from thermofleet.dashboards import boards
from thermofleet.telemetry.replay import read_events

pytestmark = pytest.mark.xdist_group("servers")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("stored"))


def test_its_messages_are_replayed_and_bridged(stored, broker, influx, bridging):
    run = list(read_events(stored / "runs/network"))
    send(broker, *((record["key"], record["value"], record["headers"]) for record in kafka_records(stored)))
    assert list(read_events(f"kafka://{broker.address}/{run[0].run_id}")) == run
    with bridging():
        until(lambda: finished(influx, run[0].run_id))
    assert contents(influx, run[0].run_id) == written_directly(influx, run)


def test_its_points_show_in_the_dashboards(stored, influx):
    influx.prepare()
    for name in RUNS:
        influx.write((stored / f"influx/{name}.lp").read_text(encoding="utf-8").splitlines())
    summary = read_json(stored / "runs/network/summary.json")
    assert summary["run_id"] in offered_runs(influx, boards.dispatch())
    empty = [empty_panels(influx, make(), summary["run_id"], NEW_LINES) for make in boards.DASHBOARDS]
    assert set().union(*empty) == NEW_PANELS
    home = {panel["title"]: rows for panel, rows in answers(influx, boards.overview(), summary["run_id"])}
    assert home["Firm saving"][0][0]["Firm saving"] == summary["firm_saving_fraction"]
    cost = summary["generation_cost"]
    assert home["Money saved"][0][0]["Money saved"] == pytest.approx(cost["thermostat"] - cost["firm"])
