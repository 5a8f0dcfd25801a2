"""Real Kafka and InfluxDB servers as child processes, on loopback, each keeping its data in one folder."""

import os
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from tools import fetch

HOST = "127.0.0.1"


class ServerFailedError(Exception):
    """A server did not start. The message ends with its log."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Server(ABC):
    """Can be started again after `stop` or `kill`, on the same port and with the same data."""

    name: str
    ready_text: str

    def __init__(self, folder: Path, port: int | None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder.resolve()
        self.port = port or free_port()
        self.log = self.folder / "server.log"
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def command(self) -> list[str]:
        """Write the server's configuration into its folder, and return the command that starts it."""

    def start(self, timeout_s: float = 120) -> None:
        if listening(self.port):
            raise ServerFailedError(f"{self.name} cannot start: something else listens on {HOST}:{self.port}")
        command = self.command()
        # InfluxDB lets INFLUXDB_* variables override its file, and so its loopback address.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")}
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder, env=environment
            )
        deadline = time.monotonic() + timeout_s
        try:
            while self.ready_text not in (text := self.log.read_text(errors="replace")):
                if not self.running or time.monotonic() > deadline:
                    raise ServerFailedError(f"{self.name} did not start. The end of {self.log}:\n{text[-2000:]}")
                time.sleep(0.05)
        except BaseException:
            self.kill()
            raise

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self) -> None:
        try:
            if self.process:
                self.process.terminate()
                self.process.wait(20)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Kafka(Server):
    """One KRaft node that is both broker and controller. `listeners` adds ports, by security protocol."""

    name = "Kafka"
    ready_text = "Kafka Server started"

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        listeners: Mapping[str, int] | None = None,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        super().__init__(folder, port)
        self.address = f"{HOST}:{self.port}"
        self._listeners = {"PLAINTEXT": self.port, **(listeners or {})}
        self._settings = settings or {}

    def command(self) -> list[str]:
        java = ["java", "-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true"]
        java += ["-cp", f"{fetch.kafka_jars()}/*"]
        controller = f"{HOST}:{free_port()}"
        listeners = ",".join(f"{protocol}://{HOST}:{port}" for protocol, port in self._listeners.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{p}:{p}" for p in self._listeners)]
            ),
            "log.dirs": "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 4 << 20,  # the default would take a third of the heap
            **self._settings,
        }
        (self.folder / "server.properties").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        if not (self.folder / "data/meta.properties").exists():
            storage = ["kafka.tools.StorageTool", "format", "-t", "thermofleet-local-000A", "-c", "server.properties"]
            done = subprocess.run([*java, *storage], cwd=self.folder, capture_output=True, text=True)
            if done.returncode:
                raise ServerFailedError(f"Kafka could not format {self.folder}:\n{(done.stdout + done.stderr)[-2000:]}")
        return [*java, "kafka.Kafka", "server.properties"]


class InfluxDB(Server):
    """InfluxDB 1.x. As in 2.x, series are unlimited by default."""

    name = "InfluxDB"
    ready_text = "Listening for signals"

    def __init__(self, folder: Path, port: int | None = None, auth: bool = False, max_series: int = 0) -> None:
        super().__init__(folder, port)
        self.url = f"http://{HOST}:{self.port}"
        self._auth = auth
        self._max_series = max_series

    def command(self) -> list[str]:
        (self.folder / "influxdb.conf").write_text(f"""
            reporting-disabled = true  # InfluxData's builds
            reporting-enabled = false  # Debian's
            bind-address = "{HOST}:{free_port()}"
            [meta]
            dir = "meta"
            [data]
            dir = "data"
            wal-dir = "wal"
            query-log-enabled = false
            max-series-per-database = {self._max_series}
            max-values-per-tag = 0
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            auth-enabled = {str(self._auth).lower()}
            log-enabled = false
            pprof-enabled = false
        """)
        return [str(fetch.influxd()), "run", "-config", "influxdb.conf"]
