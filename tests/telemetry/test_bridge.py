import time
from contextlib import closing, suppress

import pytest
from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource

from tests.telemetry.support import as_record, committed, contents, finished, send, until, written_directly
from tests.telemetry.synthetic import make_run
from thermofleet.errors import ThermofleetError
from thermofleet.telemetry.archive import list_runs
from thermofleet.telemetry.follow import KafkaFollower, Recording, follower_of
from thermofleet.telemetry.publisher import Publisher
from thermofleet.telemetry.replay import read_events, to_kafka
from thermofleet.telemetry.wire import split

pytestmark = pytest.mark.xdist_group("servers")


def dead_letters(broker):
    place, records = TopicPartition(broker.dead_letter_topic, 0), []
    with closing(broker.consumer()) as consumer:
        consumer.assign([place])
        while consumer.position(place) < consumer.end_offsets([place])[place]:
            records += consumer.poll(timeout_ms=200).get(place, [])
    return records


def stored_as(admin, broker):
    settings = admin.describe_configs([ConfigResource("TOPIC", broker.topic)])["topic"][broker.topic]
    return settings.get("compression.type", {}).get("value")


def codecs_on_disk(broker, folder):
    """A record batch has its length at byte 8, and its codec in the low three bits of byte 22."""
    found = set()
    for segment in folder.glob(f"data/{broker.topic}-*/*.log"):
        rest = segment.read_bytes()
        while rest:
            found.add(rest[22] & 7)
            rest = rest[12 + int.from_bytes(rest[8:12]) :]
    return found


def test_a_bridge_that_takes_over_inside_a_split_event_loses_nothing(broker, influx, bridging):
    run = make_run(zones=3)
    key, value, _ = as_record(run[2])
    parts = [(key, piece, headers) for piece, headers in split(value, 2500)]
    other = make_run(slots=1)
    send(broker, *map(as_record, run[:2]), *parts[:2], *map(as_record, other))
    with bridging():
        until(lambda: finished(influx, other[0].run_id))
    assert committed(broker) == 2

    send(broker, *parts[2:], *map(as_record, run[3:]))
    with bridging():  # this one reads no run_started for `run`
        until(lambda: finished(influx, run[0].run_id))
    assert committed(broker) == len(run) - 1 + len(parts) + len(other)
    assert contents(influx, run[0].run_id) == written_directly(influx, run)
    assert dead_letters(broker) == []


def test_bad_events_are_set_aside_whole_and_the_rest_go_on(broker, influx, bridging):
    run, orphan = make_run(), make_run()[1]
    key = run[0].run_id.encode()
    influx.write(["posted,run=older lower=1i 1735862400000000000"])  # so InfluxDB rejects this run's prices_posted
    bad = [
        ((key, b"not json", []), "Invalid JSON"),
        ((None, b"", []), "Invalid JSON"),
        ((key, as_record(run[1])[1].replace(b'"format":1', b'"format":2'), []), "upgrade"),
        (as_record(run[1].model_copy(update={"lower": float("nan")})), "lower"),
        (as_record(run[1].model_copy(update={"response_price": [1.0]})), "do not match"),
        ((key, b"{}", [("part", b"nonsense")]), "malformed"),
        ((b"other", as_record(run[1])[1], []), "key"),
        (as_record(orphan), "run_started"),
    ]
    send(broker, as_record(run[0]), *(record for record, _ in bad), *map(as_record, run[1:]))
    with bridging() as said:
        until(lambda: committed(broker) == len(run) + len(bad))

    bad.append((as_record(run[4]), "field type conflict"))
    letters = dead_letters(broker)
    assert [letter.value for letter in letters] == [record[1] for record, _ in bad]
    for letter, (_, reason) in zip(letters, bad, strict=True):
        assert reason in dict(letter.headers)["reason"].decode()
    assert sum("aside" in line for line in said) == len(bad)
    expected = written_directly(influx, run)
    del expected["posted"]
    assert contents(influx, run[0].run_id) == expected


def test_a_run_whose_start_was_lost_is_mended_by_a_replay(broker, influx, bridging):
    run = make_run()
    with bridging() as said:
        to_kafka(run[6:9], broker.address)
        until(lambda: sum("aside" in line for line in said) == 3)
        influx.query(f'DROP DATABASE "{influx.database}"')  # it is made again
        to_kafka(run, broker.address)
        until(lambda: finished(influx, run[0].run_id))
    assert contents(influx, run[0].run_id) == written_directly(influx, run)


def test_nothing_is_committed_while_influxdb_is_down(broker, influxdb, influx, bridging):
    run = make_run()
    with bridging() as said:
        send(broker, *map(as_record, run[:3]))
        until(lambda: committed(broker) == 3)
        influxdb.kill()
        try:
            send(broker, *map(as_record, run[3:]))
            until(lambda: len(said) > 1)
            time.sleep(1)  # for two more attempts
            assert committed(broker) == 3
        finally:
            influxdb.start()
        until(lambda: committed(broker) == len(run))
    assert contents(influx, run[0].run_id) == written_directly(influx, run)
    assert [line.split()[0] for line in said] == ["Carrying", "Outage:", "InfluxDB", "Reached"]
    assert f"no InfluxDB answered at {influx.url}" in said[1]


def test_an_outage_of_kafka_and_its_end_are_each_told_once(kafka, broker, influx, bridging, tmp_path, monkeypatch):
    for module in ("broker", "publisher"):
        monkeypatch.setattr(f"thermofleet.telemetry.{module}.CONNECT_S", 2.5)
    monkeypatch.setattr("thermofleet.telemetry.bridge._LONGEST_PAUSE_S", 0.25)
    run, by_run, heartbeat = make_run(), [], tmp_path / "heartbeat"
    publisher, recording = Publisher(broker.address, say=by_run.append), Recording()
    with bridging(heartbeat) as by_bridge, closing(KafkaFollower(broker, run[0].run_id)) as follower:
        publisher.publish(run[0])
        until(lambda: follower.read_into(recording) or (heartbeat.exists() and recording))
        until(lambda: influx.query("SELECT * FROM run"))
        kafka.kill()
        try:
            for event in run[1:]:
                publisher.publish(event)
            with pytest.raises(ThermofleetError, match=broker.address):
                until(lambda: follower.read_into(recording))
            until(lambda: by_run and len(by_bridge) > 1)
            assert time.time() - heartbeat.stat().st_mtime > 2
        finally:
            kafka.start()
        heartbeat.unlink()
        assert publisher.close(timeout_s=60).undelivered == 0
        until(lambda: finished(influx, run[0].run_id) and heartbeat.exists())
        while not recording.finished:
            with suppress(ThermofleetError):
                follower.read_into(recording)
    assert list(recording.snapshot()) == run
    for said in (by_run, [line for line in by_bridge if not line.startswith(("Carrying", "Reached"))]):
        began, ended = said
        assert began.startswith("Outage: ") and broker.address in began
        assert ended.startswith(f"Kafka at {broker.address} is back")


def test_topics_compressed_by_the_broker_are_bridged_replayed_and_followed(kafka, broker, influx, bridging):
    runs = {codec: make_run(slots=1) for codec in ("gzip", "snappy", "lz4", "zstd")}
    broker.create_topics()
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        for codec, run in runs.items():
            run[0] = run[0].model_copy(update={"scenario": {"long": list(range(200_000))}})  # two parts, many blocks
            admin.alter_configs([ConfigResource("TOPIC", broker.topic, {"compression.type": codec})])
            until(lambda codec=codec: stored_as(admin, broker) == codec)
            to_kafka(run, broker.address)
    with bridging():
        until(lambda: all(finished(influx, run[0].run_id) for run in runs.values()))
    assert {run.status for run in list_runs(broker)} == {"complete"}
    for run in runs.values():
        source, recording = f"kafka://{broker.address}/{run[0].run_id}", Recording()
        with closing(follower_of(source)) as follower:
            until(lambda: follower.read_into(recording) or recording.finished)  # noqa: B023
        assert list(read_events(source)) == list(recording.snapshot()) == run
    assert codecs_on_disk(broker, kafka.folder) >= {1, 2, 3, 4}
