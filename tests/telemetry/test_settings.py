"""What needs no server."""

import datetime as dt

import pytest

from tests.telemetry.synthetic import make_run, write_folder
from thermofleet.cli.streaming import replay
from thermofleet.errors import InputError
from thermofleet.telemetry.broker import Broker
from thermofleet.telemetry.influx import Influx, RejectedError, UnavailableError
from thermofleet.telemetry.publisher import Publisher
from thermofleet.telemetry.replay import paced, read_events


@pytest.mark.parametrize("address", ["", "localhost", "localhost:0", "localhost:70000", "kafka://localhost:1", "a b:1"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Publisher(address)


@pytest.mark.parametrize("url", ["", "127.0.0.1:8086", "ftp://127.0.0.1", "http://", "http://127.0.0.1:port"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError, match="not an InfluxDB URL"):
        Influx(url)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (Broker.at, "me:hunter2@127.0.0.1:1"),
        (Influx, "http://me:hunter2@127.0.0.1:1"),
        (Influx, "http://127.0.0.1:1?p=hunter2"),
        (read_events, "kafka://me:hunter2@127.0.0.1:1/run"),
    ],
)
def test_a_password_in_an_address_is_refused_and_not_repeated(make, text):
    with pytest.raises(InputError, match="THERMOFLEET_") as caught:
        make(text)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"PROTOCOL": "TLS"}, "must be one of"),
        ({"PROTOCOL": "SASL_SSL"}, "needs THERMOFLEET_KAFKA_USERNAME"),
        ({"USERNAME": "me"}, "must be SASL_SSL"),
        ({"CA_FILE": "ca.pem"}, "must be SSL"),
        ({"PROTOCOL": "SSL", "CA_FILE": "absent.pem"}, "CA_FILE"),
        ({"TOPIC": "a b"}, "TOPIC"),
    ],
)
def test_half_made_kafka_settings_are_refused(monkeypatch, settings, message):
    for name, value in settings.items():
        monkeypatch.setenv(f"THERMOFLEET_KAFKA_{name}", value)
    with pytest.raises(InputError, match=message):
        Broker.at("127.0.0.1:1")


def test_the_token_is_sent_as_influxdb_2_wants_it(monkeypatch):
    monkeypatch.setenv("THERMOFLEET_INFLUX_TOKEN", "abc==\n")
    assert Influx("http://127.0.0.1:1")._client.api_client.default_headers["Authorization"] == "Token abc=="


@pytest.mark.parametrize(
    ("status", "kind"), [(422, RejectedError), (403, InputError), (429, UnavailableError), (503, UnavailableError)]
)
def test_the_answers_that_only_influxdb_2_gives(status, kind):
    failure = Influx("http://127.0.0.1:1")._failure(status, b'{"code": "some code", "message": "the cause"}')
    assert isinstance(failure, kind)
    assert "the cause" in str(failure)


def test_replay_checks_its_arguments_before_it_makes_anything(tmp_path):
    source, out = str(write_folder(tmp_path / "run", make_run())), tmp_path / "out"
    for arguments, message in [
        ({"source": source}, "one destination"),
        ({"source": source, "out": out, "kafka": "127.0.0.1:1"}, "one destination"),
        ({"source": source, "out": out, "speed": 0}, "positive"),
        ({"source": source, "out": out, "speed": float("nan")}, "positive"),
        ({"source": str(tmp_path), "out": out}, "not a run folder"),
        ({"source": str(write_folder(tmp_path / "empty", [])), "out": out}, "no events"),
        ({"source": "kafka://127.0.0.1:1", "out": out}, "RUN_ID"),
    ]:
        with pytest.raises(InputError, match=message):
            replay(**arguments)
    assert not out.exists()


def test_slots_follow_the_speed_and_iterations_their_recorded_pace():
    run = make_run(slots=3, iterations=2)
    for place, after_s in ((1, 0.5), (2, 86_400)):  # the second iteration came a day later, after a resume
        run[place] = run[place].model_copy(update={"time": run[0].time + dt.timedelta(seconds=after_s)})
    slept = []
    times = [(event.type, sum(slept)) for event in paced(run, 900, lambda: sum(slept), slept.append)]
    assert [at for kind, at in times if kind == "iteration"] == [0.5, 2.5]
    assert [at for kind, at in times if kind == "slot"] == [4.5, 6.5, 8.5]
