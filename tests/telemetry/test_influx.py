import itertools
from contextlib import closing
from urllib.parse import unquote

import pytest

from tests.telemetry.support import AWKWARD_NAME, contents
from tests.telemetry.synthetic import make_run, write_folder
from thermofleet.cli.streaming import delete, replay
from thermofleet.errors import InputError
from thermofleet.telemetry.influx import Influx, RejectedError
from thermofleet.telemetry.lines import RunLines, _text, tag
from thermofleet.telemetry.replay import UndeliveredError, to_influx
from tools.servers import InfluxDB

pytestmark = pytest.mark.xdist_group("servers")


def test_values_and_times_are_stored_exactly(influx):
    run = make_run(zones=3, iterations=3, slots=4)
    to_influx(run, influx)
    stored, slots = contents(influx, run[0].run_id), [event for event in run if event.type == "slot"]

    assert [row["time"] for row in stored["slot"]] == [(1735862400 + 1800 * slot) * 10**9 for slot in range(4)]
    assert [row["hour"] for row in stored["slot"]] == [0, 0.5, 1, 1.5]
    assert [row["co2_t"] for row in stored["thermostat_slot"]] == [slot.thermostat.dispatch.co2_t for slot in slots]
    minutes = [row["fleet_mw"] for row in stored["minute"] if row["day"] == "coordinated"]
    assert minutes == [value for slot in slots for value in slot.coordinated.minute_mw]
    group = slots[0].coordinated.groups["unit"]
    assert stored["fleet"][0]["p50_c"] == group.temperature_c[3]
    assert stored["fleet"][0]["device_kwh"] == pytest.approx(group.mw * 1000 * 0.5 / 1000)

    for event in run[1:4]:  # these share one wall-clock time, and none may overwrite another
        rows = [
            row for row in stored["iteration_zone"] if (row["zone"], row["iteration"]) == ("bus 2", event.iteration)
        ]
        assert [row["energy_price"] for row in rows] == event.energy_price[2]
        first = next(row for row in stored["iteration_slot"] if int(row["iteration"]) == event.iteration)
        assert first["fleet_mw"] == pytest.approx(sum(zone[0] for zone in event.fleet_mw))
        assert first["energy_price"] == pytest.approx(sum(zone[0] for zone in event.energy_price) / 3)
    assert [row["lower"] for row in stored["iteration"]] == [event.lower for event in run[1:4]]


def test_every_short_name_comes_back(influx):
    """Every string of up to three of the characters that mean something in line protocol or in its encoding."""
    names = ["".join(word) for size in (1, 2, 3) for word in itertools.product('\\\n\r", =%5é#', repeat=size)]
    influx.write([f"names,name={tag(name)} text={_text(name)},last=1 {number}" for number, name in enumerate(names)])
    rows = influx.query('SELECT "name", text FROM "names"')
    assert [row["text"] for row in rows] == names
    assert [unquote(row["name"]) for row in rows] == names


@pytest.mark.parametrize("name", [AWKWARD_NAME, "two\nlines %s %d"])
def test_names_reach_every_measurement(influx, name):
    run = make_run(name=name, label=name, zones=2, slots=1)
    to_influx(run, influx)
    stored = contents(influx, run[0].run_id)
    assert stored["run"][0]["scenario"] == name
    for measurement, key in [
        ("storage", "store"),
        *((key, key) for key in ("generator", "fleet", "zone", "bus", "branch")),
    ]:
        assert name in {unquote(row[key]) for row in stored[measurement]}


def test_branches_of_one_name_stay_apart(influx):
    run = make_run(label="tie", slots=1)
    to_influx(run, influx)
    assert {row["branch"] for row in contents(influx, run[0].run_id)["branch"]} == {"tie", "tie #2"}


def test_what_influxdb_would_drop_silently_is_never_sent(influx):
    run = make_run(slots=1)
    slot, flow = run[5:7]
    run[1] = run[1].model_copy(update={"upper": None})
    run[5] = slot.model_copy(update={"thermostat": slot.thermostat.model_copy(update={"dispatch": None})})
    empty = {"loading_percent": [], "flow_mw": [], "voltage_pu": [], "max_loading_percent": None, "losses_mw": None}
    run[6] = flow.model_copy(update={"converged": False, **empty})
    run[-1] = run[-1].model_copy(update={"summary": {"time": 2, "a": float("nan"), "b": {"c d": 1e-300}, "e": None}})
    to_influx(run, influx)
    stored = contents(influx, run[0].run_id)
    assert ["upper" in row for row in stored["iteration"]] == [False, True, True]
    assert "cost" not in stored["thermostat_slot"][0]
    assert [(row["converged"], "losses_mw" in row) for row in stored["power_flow"]] == [(0, False), (1, True)]
    assert stored["summary"][0].keys() == {"time", "run", "time_", "b.c d", "events"}
    types = {row["fieldType"] for row in influx.query("SHOW FIELD KEYS")}
    assert types == {"float", "string"}


def test_series_do_not_multiply_zones_by_iterations():
    def series(iterations):
        run = make_run(zones=29, iterations=iterations, slots=1, label="x")
        lines = RunLines(run[0])
        return {line.replace("\\ ", "").split(" ")[0] for event in run for line in lines.of(event)}

    assert len(series(30)) - len(series(10)) == 20


@pytest.mark.parametrize("year", [1960, 2025, 2090])
def test_a_run_is_deleted_whole_and_alone(influx, year):
    doomed, kept = (make_run(zones=2, date=(year, 1, 3)) for _ in range(2))
    to_influx(doomed + kept, influx)
    before = contents(influx, kept[0].run_id)
    delete(doomed[0].run_id, influx.url, influx.database)
    for wrong, message in ((doomed[0].run_id, "holds no run"), ("x' OR 'a' = 'a", "not a run's id"), ("", "not a run")):
        with pytest.raises(InputError, match=message):
            delete(wrong, influx.url, influx.database)
    assert contents(influx, doomed[0].run_id) == {}
    assert contents(influx, kept[0].run_id) == before


def test_a_replay_as_a_new_run_is_the_newest_and_leaves_the_old_one(influx, tmp_path, capsys):
    run = make_run()
    to_influx(run, influx)
    before = contents(influx, run[0].run_id)
    replay(str(write_folder(tmp_path / "run", run)), influx=influx.url, database=influx.database, as_new=True)
    new_id = capsys.readouterr().out.split()[-1]
    assert [row["run"] for row in influx.query("SELECT * FROM run ORDER BY time DESC")] == [new_id, run[0].run_id]
    assert contents(influx, run[0].run_id) == before
    assert contents(influx, new_id)["slot"] == [row | {"run": new_id} for row in before["slot"]]


def test_a_query_error_is_raised_although_its_status_is_200(influx):
    with pytest.raises(RejectedError, match="database not found"):
        influx.query("SELECT * FROM slot")


def test_a_short_retention_is_named_as_the_cause(influx):
    influx.query(f'CREATE DATABASE "{influx.database}" WITH DURATION 7d')
    with pytest.raises(UndeliveredError, match="unlimited retention"):
        to_influx(make_run(slots=1), influx)


def test_a_later_layout_is_left_alone(influx):
    influx.write(["run,run=x layout=2 0"])
    with pytest.raises(InputError, match="holds layout 2"):
        to_influx(make_run(), influx)
    assert len(influx.query("SHOW MEASUREMENTS")) == 1


def test_a_wrong_path_is_not_taken_for_success(influxdb):
    with pytest.raises(InputError, match="not as InfluxDB does"):
        Influx(f"{influxdb.url}/elsewhere").write(["m x=1 0"])


def test_accounts_and_the_limit_on_series(influxdb, tmp_path, monkeypatch):
    def signed_in(user, database="open"):
        monkeypatch.setenv("THERMOFLEET_INFLUX_USERNAME", user)
        monkeypatch.setenv("THERMOFLEET_INFLUX_PASSWORD", "secret")
        return closing(Influx(server.url, database))

    with InfluxDB(tmp_path, auth=True, max_series=100) as server:
        Influx(server.url).query("CREATE USER boss WITH PASSWORD 'secret' WITH ALL PRIVILEGES")
        with signed_in("boss") as boss:
            boss.prepare()
            boss.query("CREATE USER writer WITH PASSWORD 'secret'")
            boss.query("GRANT WRITE ON open TO writer")
            with signed_in("writer") as writer:
                to_influx(make_run(slots=2), writer)
                assert len(boss.query("SELECT * FROM slot")) == 2
                with pytest.raises(UndeliveredError, match=r"max-series-per-database.*set it to 0"):
                    to_influx(make_run(iterations=100, slots=1), writer)
        with signed_in("writer", "absent") as writer, pytest.raises(InputError, match="could not be created"):
            to_influx(make_run(), writer)
        with signed_in("stranger") as stranger, pytest.raises(InputError, match="refused access"):
            to_influx(make_run(), stranger)
