"""Fetch Kafka, InfluxDB and Docker Compose into the checkout's cache. Nothing is installed, and root is not needed."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

CACHE = Path(__file__).resolve().parents[1] / ".cache"
KAFKA_VERSION = "4.3.1"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>thermofleet</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>
"""


class ServerMissingError(Exception):
    """This machine cannot provide a server. The message says what to install."""


def kafka_jars() -> Path:
    """The folder that holds the broker and its dependencies."""
    _need_java()
    return _cached(f"kafka-{KAFKA_VERSION}", _fetch_kafka)


def influxd() -> Path:
    """An InfluxDB 1.x server: the machine's own if it has one, and otherwise Debian's."""
    own = shutil.which("influxd")
    if own and subprocess.run([own, "version"], capture_output=True, text=True).stdout.startswith("InfluxDB v1."):
        return Path(own)
    return _cached("influxdb", _fetch_influxdb) / "usr/bin/influxd"


def compose() -> list[str]:
    """The command for Docker Compose: the machine's own if it has one, and otherwise conda-forge's."""
    own = ["docker", "compose"]
    if shutil.which("docker") and subprocess.run([*own, "version"], capture_output=True).returncode == 0:
        return own
    return [str(_cached("compose", _fetch_compose) / "bin/docker-compose")]


def _cached(name: str, fetch: Callable[[Path], Path]) -> Path:
    """The lock lets test workers ask at once, and the rename keeps a broken download out of the cache."""
    CACHE.mkdir(exist_ok=True)
    target = CACHE / name
    with FileLock(CACHE / f"{name}.lock"):
        if not target.exists():
            print(f"Fetching {name} into {CACHE}", file=sys.stderr)
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                fetch(Path(scratch)).rename(target)
    return target


def _need_java() -> None:
    advice = "Kafka needs Java 17 or newer: install a JDK (Debian: apt-get install default-jdk-headless)"
    if not shutil.which("java"):
        raise ServerMissingError(advice)
    words = subprocess.run(["java", "--version"], capture_output=True, text=True).stdout.split()
    major = words[1].replace("-", ".").split(".")[0] if len(words) > 1 else ""
    if not major.isdigit() or int(major) < 17:
        raise ServerMissingError(advice)


def _fetch_kafka(scratch: Path) -> Path:
    if not shutil.which("mvn"):
        raise ServerMissingError("Kafka is fetched with Maven: install it (Debian: apt-get install maven)")
    (scratch / "pom.xml").write_text(_POM)
    goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
    _run(["mvn", "--batch-mode", "--quiet", goal, "-DincludeScope=runtime", "-DoutputDirectory=jars"], scratch)
    return scratch / "jars"


def _fetch_influxdb(scratch: Path) -> Path:
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        raise ServerMissingError(
            "InfluxDB is fetched with apt-get, which is absent: put InfluxDB 1.x's influxd on PATH"
        )
    # Package lists of our own: the system's may never have been fetched, and only root can refresh them.
    (scratch / "lists/partial").mkdir(parents=True)
    (scratch / "cache").mkdir()
    apt = ["apt-get", "-qq", "-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}/cache"]
    subprocess.run([*apt, "update"], capture_output=True)  # a broken source matters only if the download fails too
    _run([*apt, "download", "influxdb"], scratch)
    _run(["dpkg-deb", "--extract", str(next(scratch.glob("influxdb_*.deb"))), "unpacked"], scratch)
    return scratch / "unpacked"


def _fetch_compose(scratch: Path) -> Path:
    if not shutil.which("micromamba"):
        raise ServerMissingError("Docker Compose is missing: install it, or micromamba to fetch it from conda-forge")
    place = ["--root-prefix", str(scratch / "root"), "--prefix", str(scratch / "env")]
    source = ["--override-channels", "--channel", "conda-forge"]
    _run(["micromamba", "create", "--yes", "--quiet", "--no-deps", *place, *source, "docker-compose"], scratch)
    return scratch / "env"


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise ServerMissingError(f"{command[0]} could not fetch it: {(done.stdout + done.stderr).strip()[:600]}")
