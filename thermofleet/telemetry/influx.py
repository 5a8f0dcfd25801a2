"""InfluxDB 1.x and 2.x through the two endpoints that both serve, `/write` and `/query`.

Every write is synchronous and checked: the client's batching mode returns normally after losing its points.
"""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from thermofleet.errors import InputError, ThermofleetError
from thermofleet.telemetry.lines import LAYOUT

DEFAULT_DATABASE = "thermofleet"
BATCH_LINES = 5000

_PREFIX = "THERMOFLEET_INFLUX_"
_HINTS = {
    "retention policy": "simulated dates lie in the past, so the database needs an unlimited retention",
    "max-series-per-database": "raise that limit or set it to 0",
    "max-values-per-tag": "raise that limit or set it to 0",
}


class UnavailableError(ThermofleetError):
    """InfluxDB is down or busy, and the same request may succeed later."""

    exit_status = 3


class RejectedError(ThermofleetError):
    """InfluxDB refused a query or some points, and would do so again."""

    exit_status = 3


class _NotFoundError(InputError):
    pass


class Influx:
    """One database, which in 2.x is a bucket. Credentials come from the environment."""

    def __init__(self, url: str, database: str = DEFAULT_DATABASE) -> None:
        self.url, self.database = checked_url(url), checked_database(database)
        token, user, password, ca_file = (
            os.environ.get(_PREFIX + name, "") for name in ("TOKEN", "USERNAME", "PASSWORD", "CA_FILE")
        )
        if not re.fullmatch(r"[ -~]*", token := token.strip()):  # urllib3 would quote it in its own complaint
            raise InputError(f"{_PREFIX}TOKEN holds a character that no token has")
        if ca_file and not Path(ca_file).is_file():
            raise InputError(f"{_PREFIX}CA_FILE names {ca_file}, which is not a file")
        basic = bool(user) and not token
        self._client = InfluxDBClient(
            self.url,
            token=f"{user}:{password}" if basic else token,
            auth_basic=basic,
            ssl_ca_cert=ca_file or None,
            timeout=20_000,
        )

    def prepare(self) -> None:
        """Check that this is InfluxDB, create the database if we may, and refuse one of a later layout."""
        self.ping()
        # 2.x has no CREATE DATABASE and an account may only write. `write` reports whatever matters of that.
        with suppress(RejectedError, InputError):
            self.query(f'CREATE DATABASE "{self.database}"')
        layouts = []
        with suppress(RejectedError, InputError):
            layouts = self.query('SELECT max("layout") FROM "run"')
        if layouts and (found := layouts[0]["max"]) > LAYOUT:
            raise InputError(
                f"database {self.database} holds layout {found:g}, and this Thermofleet writes layout {LAYOUT}; "
                "upgrade, or choose another with --database"
            )

    def ping(self) -> None:
        """Raises unless InfluxDB answers."""
        try:
            version = self._call("GET", "/ping").headers.get("X-Influxdb-Version")
        except (RejectedError, _NotFoundError):
            version = None
        if version is None:
            raise InputError(f"{self.url} answers, but not as InfluxDB does; check its scheme, port and path")

    def write(self, lines: Sequence[str]) -> None:
        """Returns only when InfluxDB has accepted every line."""
        for start in range(0, len(lines), BATCH_LINES):
            body = "\n".join(lines[start : start + BATCH_LINES]).encode()
            try:
                self._write(body)
            except _NotFoundError:
                self.prepare()
                try:
                    self._write(body)
                except _NotFoundError:
                    raise InputError(
                        f"InfluxDB at {self.url} has no database {self.database}, and it could not be created; "
                        f"on 2.x, run: influx bucket create --name {self.database}"
                    ) from None

    def query(self, text: str) -> list[dict[str, Any]]:
        """The rows of one InfluxQL statement, with their tags, and `time` in nanoseconds."""
        (result,) = json.loads(self._call("POST", "/query", db=self.database, epoch="ns", q=text).data)["results"]
        if "error" in result:  # it comes with status 200
            raise RejectedError(f"InfluxDB refused a query: {result['error']}")
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def delete_run(self, run_id: str) -> None:
        """Remove every point of a run. `DELETE` is the one statement for it that both versions have."""
        if not re.fullmatch(r"[A-Za-z0-9_-]+", run_id):
            raise InputError(f"{run_id!r} is not a run's id, which is the run_id in its summary.json")
        self.ping()
        own = f"WHERE \"run\" = '{run_id}'"
        if not self.query(f"SELECT * FROM /.*/ {own} LIMIT 1"):
            raise InputError(f"database {self.database} at {self.url} holds no run {run_id}")
        self.query(f"DELETE {own}")

    def close(self) -> None:
        self._client.close()

    def _write(self, body: bytes) -> None:
        if (status := self._call("POST", "/write", body, db=self.database).status) != 204:
            raise UnavailableError(f"{self.url} answered a write with status {status}, where InfluxDB gives 204")

    def _call(self, method: str, path: str, body: bytes | None = None, **parameters: str) -> Any:
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(parameters.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8"}
                if body
                else {"Content-Type": "application/json"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            response.read(cache_content=True)
        except ApiException as error:
            raise self._failure(error.status, error.body or error.reason) from None
        except (HTTPError, OSError) as error:
            cause = error.__cause__ or error
            raise UnavailableError(f"no InfluxDB answered at {self.url} ({cause})") from None
        return response

    def _failure(self, status: int, body: bytes | str) -> ThermofleetError:
        text = body.decode(errors="replace") if isinstance(body, bytes) else body
        with suppress(ValueError, KeyError, TypeError):
            answer = json.loads(text)
            text = str(answer["error"] if "error" in answer else answer["message"])
        text = " ".join(text.split())[:400]
        if status in (400, 413, 422):  # a partial write is 400 in 1.x and 422 in 2.x
            hints = "".join(f"; {hint}" for cause, hint in _HINTS.items() if cause in text)
            return RejectedError(f"InfluxDB refused it: {text}{hints}")
        if status in (401, 403):
            return InputError(
                f"InfluxDB at {self.url} refused access ({text}); set {_PREFIX}TOKEN, "
                f"or for 1.x {_PREFIX}USERNAME and {_PREFIX}PASSWORD"
            )
        if status == 404:
            return _NotFoundError(f"InfluxDB at {self.url} answered 404: {text}")
        if status == 0:
            return UnavailableError(f"TLS with {self.url} failed ({text}); {_PREFIX}CA_FILE names a private authority")
        return UnavailableError(f"InfluxDB at {self.url} answered {status}: {text}")


def checked_url(url: str) -> str:
    if "@" in url or "?" in url:
        raise InputError(f"an InfluxDB URL holds no credentials or parameters: set {_PREFIX}TOKEN, and use --database")
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not re.search(r"[\s#]", url):
            return url.rstrip("/")
    raise InputError(f"{url!r} is not an InfluxDB URL: write one such as http://127.0.0.1:8086")


def checked_database(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", name):
        raise InputError(f"{name!r} is not a database name: use letters, digits, '.', '_' and '-'")
    return name
