"""The manual agrees with the code."""

import re
from pathlib import Path

from thermofleet.inputs import schema
from thermofleet.inputs.loading import load
from thermofleet.inputs.reference import regenerate
from thermofleet.tcl_fleet import build, mesh

PAGE = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text(encoding="utf-8")


def test_the_tables_are_current():
    assert regenerate(PAGE) == PAGE, "run: python -m thermofleet.inputs.reference docs/scenario.md"


def test_every_table_is_on_the_page():
    wanted = {schema.dotted(path) or "top" for path, _ in schema.tables()} | {"file", "limits"}
    assert set(re.findall(r"<!-- generated: (.+?) -->", PAGE)) == wanted


def test_the_first_example_loads(tmp_path):
    (tmp_path / "day.toml").write_text(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0])
    assert list(load(tmp_path / "day.toml").fleet) == ["fridges"]


def test_the_solvers_limits_are_current():
    for limit in (build.MAX_SIMULATED_DEVICES, mesh.MAX_NODES, mesh.MAX_STEPS_PER_MINUTE, mesh.MAX_UPDATES):
        assert f"| {limit:,.0f} |" in PAGE
