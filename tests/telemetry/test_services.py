import ipaddress
import signal
import subprocess
import sys

import psutil
import pytest

from tools.generate import ROOT
from tools.servers import free_port

pytestmark = pytest.mark.xdist_group("servers")


def command(folder, kafka_port, influx_port):
    ports = ["--kafka-port", str(kafka_port), "--influx-port", str(influx_port)]
    return [sys.executable, "-m", "tools.services", "--data", folder, *ports]


def test_the_servers_listen_only_on_loopback_and_report_nothing(kafka, influxdb):
    for server in (kafka, influxdb):
        sockets = psutil.Process(server.process.pid).net_connections()
        addresses = [one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN]
        assert addresses
        assert all(ipaddress.ip_address(address).is_loopback for address in addresses)
    assert "usage statistics" not in influxdb.log.read_text()


def test_services_run_until_interrupted(kafka, influxdb, tmp_path):
    arguments = command(tmp_path, free_port(), free_port())
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, text=True) as services:
        try:
            assert services.stdout.readline().startswith("Kafka is on")
            children = psutil.Process(services.pid).children()
        finally:
            services.send_signal(signal.SIGINT)
    assert services.returncode == 0
    assert len(children) == 2
    assert not any(child.is_running() for child in children)


def test_a_port_in_use_is_named(kafka, influxdb, tmp_path):
    done = subprocess.run(command(tmp_path, kafka.port, free_port()), cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"Kafka cannot start: something else listens on {kafka.address}\n")
