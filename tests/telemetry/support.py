import time
import uuid
from contextlib import closing

from kafka import TopicPartition

from thermofleet.telemetry.influx import Influx, RejectedError, UnavailableError
from thermofleet.telemetry.replay import to_influx

AWKWARD_NAME = 'a,b=c "x" <b>é\\'
KAFKA_PASSWORD = "only-for-tests"


def until(condition, timeout_s=90):
    """The limit only ends a test that would hang."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if found := condition():
                return found
        except (RejectedError, UnavailableError):
            pass  # the database is not there yet
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def contents(influx, run_id):
    """Every point of a run, by measurement."""
    names = [row["name"] for row in influx.query("SHOW MEASUREMENTS")]
    tables = {name: influx.query(f"SELECT * FROM \"{name}\" WHERE run = '{run_id}' GROUP BY *") for name in names}
    return {
        name: [{key: value for key, value in row.items() if value is not None} for row in rows]
        for name, rows in tables.items()
        if rows
    }


def written_directly(influx, events):
    """What an untroubled writer stores, in a database of its own."""
    with closing(Influx(influx.url, f"direct-{uuid.uuid4().hex}")) as other:
        to_influx(events, other)
        return contents(other, events[0].run_id)


def finished(influx, run_id):
    return influx.query(f"SELECT events FROM summary WHERE run = '{run_id}'")


def send(broker, *records):
    """Records as (key, value, headers), all to one partition."""
    broker.create_topics()
    producer = broker.producer()
    for future in [producer.send(broker.topic, value, key, headers, partition=0) for key, value, headers in records]:
        future.get(timeout=30)
    producer.close(timeout=0)


def as_record(event):
    return event.run_id.encode(), event.model_dump_json().encode(), []


def committed(broker):
    """The test bridge's offset in the partition that `send` uses."""
    with closing(broker.consumer(group_id="bridge")) as consumer:
        return consumer.committed(TopicPartition(broker.topic, 0))
