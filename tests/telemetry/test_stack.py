"""The files under docker/, as far as they can be checked without Docker or Grafana."""

import json
import os
import re
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml

from tests.scenarios import PUBLIC_DATA
from tests.telemetry.synthetic import make_run
from thermofleet.cli.watching import dashboards
from thermofleet.errors import InputError
from tools import fetch, generate, stack_secrets

DOCKER = generate.ROOT / "docker"
DASHBOARDS = sorted((DOCKER / "grafana/dashboards").glob("*.json"))


def test_generated_files_are_current():
    documents = generate.documents()
    assert set(DASHBOARDS) < documents.keys()
    for path, text in documents.items():
        assert path.read_text() == text, "run: python -m tools.generate"


def test_events_pass_their_schema():
    validator = jsonschema.Draft202012Validator(json.loads((generate.ROOT / "docs/events.schema.json").read_text()))
    for event in make_run(zones=2, slots=1):
        document = json.loads(event.model_dump_json())
        validator.validate(document)
        assert not validator.is_valid(document | {"seq": -1})


@pytest.mark.parametrize("path", DASHBOARDS, ids=lambda path: path.stem)
def test_a_dashboard_passes_grafanas_schema(path):
    schema = PUBLIC_DATA.parent / "grafana" / "dashboard.jsonschema.json"
    if not schema.exists():
        pytest.skip("Grafana's schema is not beside the public data")
    rules = json.loads(schema.read_text())
    # Grafana's source allows any value in these two places, and its exported schema has that as "any object".
    rules["definitions"]["MatcherConfig"]["properties"]["options"] = {}
    rules["definitions"]["DynamicConfigValue"]["properties"]["value"] = {}
    jsonschema.validate(json.loads(path.read_text()), rules)


@pytest.mark.parametrize("path", DASHBOARDS, ids=lambda path: path.stem)
def test_a_dashboard_ignores_the_time_picker_and_uses_the_provisioned_source(path):
    (source,) = yaml.safe_load((DOCKER / "grafana/provisioning/datasources/thermofleet.yaml").read_text())[
        "datasources"
    ]
    for panel in json.loads(path.read_text())["panels"]:
        assert panel["type"] in ("trend", "table", "stat")
        assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
        assert not any("time" in target["query"].lower() for target in panel["targets"])


def test_a_users_grafana_gets_the_stacks_dashboards_and_its_own_addresses(tmp_path):
    out = tmp_path / 'my: "grafana" $HOME #é'
    for _ in range(2):
        dashboards(out, "https://influx.example:8086/", "study")
    assert {path.name: path.read_text() for path in (out / "dashboards").iterdir()} == {
        path.name: path.read_text() for path in DASHBOARDS
    }
    provider, source = (yaml.safe_load(path.read_text()) for path in sorted(out.glob("provisioning/*/*")))
    assert provider["providers"][0]["options"]["path"] == str(out / "dashboards").replace("$", "$$")
    (source,) = source["datasources"]
    assert (source["url"], source["jsonData"]["dbName"]) == ("https://influx.example:8086", "study")

    (out / "dashboards/storage.json").write_text("mine")
    (out / "dashboards/overview.json").unlink()
    with pytest.raises(InputError, match=r"storage\.json already exists"):
        dashboards(out, "https://influx.example:8086/", "study")
    assert (out / "dashboards/storage.json").read_text() == "mine"
    assert not (out / "dashboards/overview.json").exists()
    with pytest.raises(InputError, match="no credentials"):
        dashboards(tmp_path / "other", "http://me:secret@influx.example")


def test_the_bridge_is_healthy_only_while_its_heartbeat_is_fresh(tmp_path):
    bridge = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]["bridge"]
    named, heartbeat = bridge["command"][bridge["command"].index("--heartbeat") + 1], tmp_path / "heartbeat"

    def healthy():
        check = bridge["healthcheck"]["test"][1].replace(named, str(heartbeat))
        return subprocess.run(["sh", "-c", check], capture_output=True).returncode == 0

    assert not healthy()
    heartbeat.touch()
    assert healthy()
    os.utime(heartbeat, (0, heartbeat.stat().st_mtime - 60))
    assert not healthy()


def test_secrets_are_private_and_made_once(tmp_path):
    path = tmp_path / ".env"
    stack_secrets.ensure(path)
    first = path.read_text()
    stack_secrets.ensure(path)
    assert path.read_text() == first
    assert path.stat().st_mode & 0o777 == 0o600
    assert len(set(re.findall(r"=([0-9a-f]{48})\n", first))) == len(stack_secrets.NAMES)


def test_the_compose_file(tmp_path):
    try:
        compose = fetch.compose()
    except fetch.ServerMissingError as error:
        pytest.skip(str(error))

    def config():
        command = [*compose, "-f", DOCKER / "compose.yaml"]
        command += ["--env-file", tmp_path / ".env", "config", "--format", "json"]
        return subprocess.run(command, capture_output=True, text=True, env={"PATH": os.environ["PATH"]})

    stack_secrets.ensure(tmp_path / ".env")
    done = config()
    assert (done.returncode, done.stderr) == (0, "")
    services = json.loads(done.stdout)["services"]
    assert services.keys() == {"kafka", "influxdb", "grafana", "bridge", "demo"}
    for service in services.values():
        assert all(port["host_ip"] == "127.0.0.1" for port in service.get("ports", []))
        assert all(Path(mount["source"]).exists() for mount in service.get("volumes", []) if mount["type"] == "bind")
        assert service is services["demo"] or service["healthcheck"]["test"]
        if "build" not in service:
            assert re.search(r":\d+\.\d+\.\d+$", service["image"])
            assert any(mount["type"] == "volume" for mount in service["volumes"])
    assert os.access(DOCKER / "influxdb/grafana-reader.sh", os.X_OK)  # InfluxDB skips it otherwise

    (tmp_path / ".env").write_text("")
    assert "run make up" in config().stderr
