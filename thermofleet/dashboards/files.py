"""The files that give a Grafana the dashboards and their data source: a user's own, or the Compose stack's."""

import json

from thermofleet.dashboards.boards import DASHBOARDS
from thermofleet.dashboards.grafana import DATA_SOURCE

_PROVIDER = """\
apiVersion: 1

providers:
  - name: thermofleet
    folder: Thermofleet
    type: file
    options:
      path: {path}
"""

_SOURCE = """\
apiVersion: 1

datasources:
  - name: Thermofleet
    uid: {uid}
    type: {type}
    access: proxy
    url: {url}
    # Grafana reads the account from its own environment. An InfluxDB without accounts needs neither variable.
    basicAuth: true
    basicAuthUser: $INFLUX_GRAFANA_USERNAME
    jsonData:
      version: InfluxQL
      dbName: {database}
      httpMode: GET
    secureJsonData:
      basicAuthPassword: $INFLUX_GRAFANA_PASSWORD
"""


def _literal(text: str) -> str:
    """A JSON string is a YAML string too. Grafana would take a single $ for the start of a variable."""
    return json.dumps(text.replace("$", "$$"), ensure_ascii=False)


def grafana_files(influx_url: str, database: str, dashboards_path: str) -> dict[str, str]:
    """Each file's text, by its relative path. The URL and the path of `dashboards/` are as Grafana sees them."""
    source = _SOURCE.format(url=_literal(influx_url), database=_literal(database), **DATA_SOURCE)
    return {
        "provisioning/dashboards/thermofleet.yaml": _PROVIDER.format(path=_literal(dashboards_path)),
        "provisioning/datasources/thermofleet.yaml": source,
        **{f"dashboards/{make.__name__}.json": json.dumps(make(), indent=2) + "\n" for make in DASHBOARDS},
    }
