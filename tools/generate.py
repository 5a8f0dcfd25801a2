"""`python -m tools.generate` rewrites the events' JSON Schema and everything under docker/grafana."""

import json
from pathlib import Path

from thermofleet.dashboards.files import grafana_files
from thermofleet.telemetry.events import EVENT, FORMAT

ROOT = Path(__file__).resolve().parents[1]


def documents() -> dict[Path, str]:
    heading = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"Thermofleet event, format {FORMAT}",
    }
    schema = json.dumps(heading | EVENT.json_schema(mode="serialization"), indent=2) + "\n"
    stack = grafana_files("http://influxdb:8086", "thermofleet", "/etc/grafana/dashboards")
    return {ROOT / "docs/events.schema.json": schema} | {ROOT / "docker/grafana" / name: stack[name] for name in stack}


if __name__ == "__main__":
    for path, text in documents().items():
        path.write_text(text)
