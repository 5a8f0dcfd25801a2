import os
import subprocess
import threading
import uuid
from contextlib import closing, contextmanager

import pytest

from tests.telemetry.support import KAFKA_PASSWORD
from thermofleet.telemetry.bridge import Bridge
from thermofleet.telemetry.broker import Broker
from thermofleet.telemetry.influx import Influx
from tools import fetch
from tools.servers import InfluxDB, Kafka, free_port


def require(server):
    try:
        server()
    except fetch.ServerMissingError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """Besides its plain listener it has one on `secure_address`, with TLS and SASL."""
    require(fetch.kafka_jars)
    folder, port = tmp_path_factory.mktemp("kafka"), free_port()
    store = ["-keystore", "keys.p12", "-storepass", "for-tests", "-alias", "broker"]
    names = ["-dname", "CN=127.0.0.1", "-ext", "SAN=IP:127.0.0.1"]
    for arguments in (["-genkeypair", "-keyalg", "EC", *names], ["-exportcert", "-rfc", "-file", "ca.pem"]):
        subprocess.run(["keytool", *arguments, *store], cwd=folder, check=True, capture_output=True)
    login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_analyst="{KAFKA_PASSWORD}";'
    settings = {
        "ssl.keystore.location": "keys.p12",
        "ssl.keystore.password": "for-tests",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
    }
    server = Kafka(folder, listeners={"SASL_SSL": port}, settings=settings)
    server.secure_address = f"127.0.0.1:{port}"
    server.start()
    yield server
    server.kill()


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    require(fetch.influxd)
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("THERMOFLEET_KAFKA_", "THERMOFLEET_INFLUX_")):
            monkeypatch.delenv(name)


@pytest.fixture
def broker(kafka, monkeypatch):
    """The shared broker, with topics of this test's own."""
    monkeypatch.setenv("THERMOFLEET_KAFKA_TOPIC", f"test-{uuid.uuid4().hex}")
    return Broker.at(kafka.address)


@pytest.fixture
def influx(influxdb):
    """A database of this test's own, which does not exist yet."""
    with closing(Influx(influxdb.url, f"test-{uuid.uuid4().hex}")) as client:
        yield client


@pytest.fixture
def bridging(broker, influx):
    """`with bridging() as said:` runs a bridge in a thread, and collects what it says."""

    @contextmanager
    def running(heartbeat=None):
        stop, said = threading.Event(), []
        bridge = Bridge(broker, influx, "bridge", said.append, heartbeat)
        thread = threading.Thread(target=bridge.run, args=[stop], daemon=True)
        thread.start()
        try:
            yield said
        finally:
            stop.set()
            thread.join(30)

    return running
