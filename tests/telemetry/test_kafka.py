import datetime as dt
import json
import os
import signal
import threading
from contextlib import closing

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import KafkaError

from tests.telemetry.support import AWKWARD_NAME, KAFKA_PASSWORD, as_record, send, until
from tests.telemetry.synthetic import make_run
from thermofleet.cli.streaming import runs
from thermofleet.errors import InputError
from thermofleet.telemetry import broker as broker_module
from thermofleet.telemetry import publisher as publisher_module
from thermofleet.telemetry.publisher import Delivery, Publisher
from thermofleet.telemetry.replay import UndeliveredError, read_events, to_kafka
from tools.servers import free_port

pytestmark = pytest.mark.xdist_group("servers")


def read_back(broker, run):
    return list(read_events(f"kafka://{broker.address}/{run[0].run_id}"))


def test_a_month_of_five_minute_slots_in_29_zones_passes_the_size_limit(broker):
    run = make_run(slots=2, iterations=1, zones=29)[:2]
    month = [[slot / 7 + zone for slot in range(31 * 288)] for zone in range(29)]
    run[1] = run[1].model_copy(update={"energy_price": month, "fleet_mw": month, "operator_mw": month})
    assert len(run[1].model_dump_json()) > 10_000_000
    to_kafka(run, broker.address)
    assert read_back(broker, run) == run


def test_topics_keep_everything_and_a_smaller_limit_of_their_own_is_heeded(broker):
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        admin.create_topics({broker.dead_letter_topic: {"configs": {"max.message.bytes": "5000"}}})
        assert until(lambda: broker.create_topics() == 5000)
        settings = admin.describe_configs([ConfigResource("TOPIC", broker.topic)])["topic"][broker.topic]
    assert settings["retention.ms"]["value"] == settings["retention.bytes"]["value"] == "-1"
    run = make_run()
    to_kafka(run, broker.address)
    assert read_back(broker, run) == run


def test_a_gap_is_an_error_until_a_replay_mends_it(broker, capsys):
    run, other = make_run(name=AWKWARD_NAME), make_run(name="two\nlines")
    to_kafka([*run[:3], *other[:4], *run[5:]], broker.address)
    with pytest.raises(InputError, match=r"lacks 2 of the events .* first event 3\..* thermofleet replay"):
        next(read_events(f"kafka://{broker.address}/{run[0].run_id}"))
    runs(broker.address)
    table = capsys.readouterr().out.splitlines()
    assert [line.split()[2] for line in table] == ["status", "gaps", "unfinished"]

    to_kafka(run, broker.address)
    assert read_back(broker, run) == run
    runs(broker.address, as_json=True)
    listed = json.loads(capsys.readouterr().out)[0]
    assert (listed["name"], listed["status"], listed["events"]) == (AWKWARD_NAME, "complete", len(run))


def test_the_event_that_a_resumed_run_recorded_again_wins(broker):
    before = make_run()
    later = {"time": before[0].time + dt.timedelta(hours=1)}
    resumed = before[:5] + [event.model_copy(update=later) for event in before[5:]]
    send(broker, *map(as_record, before[:8] + resumed + before[:8]))
    assert read_back(broker, before) == resumed


def test_an_unknown_run_is_named_and_reading_creates_no_topic(broker):
    with pytest.raises(InputError, match="holds no run nothing"):
        next(read_events(f"kafka://{broker.address}/nothing"))
    with closing(broker.consumer()) as consumer:
        assert broker.topic not in consumer.topics()


def test_a_frozen_broker_neither_blocks_nor_fills_memory_and_every_loss_is_counted(kafka, broker):
    run = make_run(slots=40)
    publisher, abandoned = Publisher(broker.address, backlog_bytes=20_000), Publisher(broker.address)
    for one in (publisher, abandoned):
        one.publish(run[0])
        assert one.wait(timeout_s=60)
    os.kill(kafka.process.pid, signal.SIGSTOP)
    try:
        for event in run[1:]:
            publisher.publish(event)
            abandoned.publish(event)
            assert publisher._bytes <= 20_000
        delivery = abandoned.close(timeout_s=0.3)
        assert delivery == Delivery(len(run) - 1, f"Kafka at {broker.address} did not acknowledge them in time")
    finally:
        os.kill(kafka.process.pid, signal.SIGCONT)
    kept = len(publisher._backlog)
    delivery = publisher.close()
    assert len(run) - 20 < delivery.undelivered <= len(run) - 1 - kept
    assert "did not keep up" in delivery.reason


def test_no_broker_is_reported_and_failed_attempts_leave_no_threads(monkeypatch):
    monkeypatch.setattr(broker_module, "CONNECT_S", 0.1)
    monkeypatch.setattr(publisher_module, "PATIENCE_S", 0.5)
    address = f"127.0.0.1:{free_port()}"
    before, nowhere = set(threading.enumerate()), broker_module.Broker.at(address)
    for connect in (nowhere.create_topics, nowhere.producer, nowhere.consumer):
        with pytest.raises(KafkaError):
            connect()
    until(lambda: set(threading.enumerate()) <= before)
    with pytest.raises(UndeliveredError, match=f"Kafka.* at {address}"):
        to_kafka(make_run(), address)


def test_tls_and_sasl_come_from_the_environment(kafka, broker, monkeypatch):
    settings = {"PROTOCOL": "SASL_SSL", "USERNAME": "analyst", "PASSWORD": KAFKA_PASSWORD}
    for name, value in {**settings, "CA_FILE": str(kafka.folder / "ca.pem")}.items():
        monkeypatch.setenv(f"THERMOFLEET_KAFKA_{name}", value)
    run = make_run()
    to_kafka(run, kafka.secure_address)
    secure = broker_module.Broker.at(kafka.secure_address)
    assert read_back(secure, run) == run
    assert KAFKA_PASSWORD not in repr(secure)

    monkeypatch.setattr(broker_module, "CONNECT_S", 0.7)
    for name, wrong in (("PASSWORD", "wrong"), ("CA_FILE", "")):
        with monkeypatch.context() as patch:
            patch.setenv(f"THERMOFLEET_KAFKA_{name}", wrong)
            with pytest.raises(KafkaError):
                broker_module.Broker.at(kafka.secure_address).create_topics()
