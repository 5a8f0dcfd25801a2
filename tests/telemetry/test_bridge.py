from contextlib import closing

import pytest
from kafka import TopicPartition

from tests.telemetry.support import as_record, committed, contents, finished, send, until, written_directly
from tests.telemetry.synthetic import make_run
from thermofleet.telemetry.replay import to_kafka
from thermofleet.telemetry.wire import split

pytestmark = pytest.mark.xdist_group("servers")


def dead_letters(broker):
    place, records = TopicPartition(broker.dead_letter_topic, 0), []
    with closing(broker.consumer()) as consumer:
        consumer.assign([place])
        while consumer.position(place) < consumer.end_offsets([place])[place]:
            records += consumer.poll(timeout_ms=200).get(place, [])
    return records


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
            until(lambda: any("trying again in 0.5 s" in line for line in said))
            assert committed(broker) == 3
        finally:
            influxdb.start()
        until(lambda: committed(broker) == len(run))
    assert contents(influx, run[0].run_id) == written_directly(influx, run)
