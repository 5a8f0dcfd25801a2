"""`python -m tools.generate` rewrites the events' JSON Schema and the Grafana dashboards."""

import json
from pathlib import Path

from thermofleet.telemetry.events import EVENT, FORMAT
from tools.dashboards import DASHBOARDS

ROOT = Path(__file__).resolve().parents[1]


def documents() -> dict[Path, object]:
    heading = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"Thermofleet event, format {FORMAT}",
    }
    found: dict[Path, object] = {ROOT / "docs/events.schema.json": heading | EVENT.json_schema(mode="serialization")}
    return found | {ROOT / f"docker/grafana/dashboards/{make.__name__}.json": make() for make in DASHBOARDS}


if __name__ == "__main__":
    for path, document in documents().items():
        path.write_text(json.dumps(document, indent=2) + "\n")
