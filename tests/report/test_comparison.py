"""Comparing runs, and the `report` command."""

import shutil
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import thermofleet
from tests.promises.support import unpack
from tests.report.support import FRIDGES, HORIZON, charts_of, data_of, small_run, text_of
from thermofleet.cli.reporting import report
from thermofleet.errors import InputError
from thermofleet.inputs.loading import to_dict
from thermofleet.report.differences import differences
from thermofleet.report.pages import comparison_page
from thermofleet.run_folder import locked


def command(*arguments):
    app = typer.Typer()
    app.command()(report)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def test_only_keys_that_differ_are_listed():
    first = {"name": "a", "seed": 1, "flat": 5.0, "mw": [1.0, 3.0], "storage": {"b": {"power_mw": 1000.0, "x": 1}}}
    second = first | {"name": "b", "flat": [5.0, 5.0], "mw": [3.0, 1.0], "storage": {"b": {"power_mw": 3e4, "x": 1}}}
    outline = "2 values from 1.00 to 3.00, mean 2.00"
    assert differences([first, second, first | {"storage": {}}]) == [
        ["mw", f"{outline} (variant 1)", f"{outline} (variant 2)", f"{outline} (variant 1)"],
        ["storage.b", "present", "present", "absent"],
        ["storage.b.power_mw", "1000", "30,000", "not set"],
    ]


def test_unlike_runs_share_no_axis_that_would_mislead():
    other = small_run(currency="EUR", horizon=HORIZON | {"date": "2025-06-01"}, fleet={"freezer": FRIDGES})
    page = comparison_page([small_run(), other])
    text, figures = text_of(page), data_of(page)["figures"]
    assert "different periods" in text
    assert "different currencies" in text
    assert "horizon.date 2025-01-03 2025-06-01" in text
    assert "fleet.fridge present absent" in text
    assert "spans" not in data_of(page)["clock"]
    assert list(charts_of(page)["Fleet power"]) == ["1: small", "2: small"]
    by_unit = {figure["layout"]["yaxis"]["title"]["text"]: figure["data"] for figure in figures}
    assert [trace["name"] for trace in by_unit["EUR/MWh"]] == ["2: small"]


def test_comparisons_never_overwrite(paper_run, practical_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("comparison.html").write_text("mine")
    printed = command(paper_run, practical_run)
    assert "Wrote comparison-2.html" in printed
    assert "Firm saving" in printed
    text = text_of(Path("comparison-2.html").read_text(encoding="utf-8"))
    assert "fleet.fridge_freezer.response_rule paper sustained" in text
    with pytest.raises(InputError, match="never overwritten"):
        command(paper_run, practical_run, "--out", "comparison.html")
    assert Path("comparison.html").read_text() == "mine"


def test_a_folder_is_rebuilt_from_its_events_alone(practical_run, tmp_path):
    shutil.copy(practical_run / "events.jsonl", tmp_path)
    command(tmp_path)
    assert contents(tmp_path) == contents(practical_run)


def test_rebuilding_replaces_the_report_and_keeps_edited_results(paper_run, tmp_path):
    folder = shutil.copytree(paper_run, tmp_path / "run")
    for name in ("report.html", "scenario.toml"):
        (folder / name).write_text("edited")
    assert command(folder) == f"Wrote {folder / 'report.html'}\n"
    assert contents(folder) == contents(paper_run) | {"scenario.toml": b"edited"}
    command(folder, "--out", tmp_path / "new" / "copy.html")
    assert (tmp_path / "new" / "copy.html").read_bytes() == (paper_run / "report.html").read_bytes()


def test_folders_that_cannot_be_reported_are_named(paper_run, tmp_path):
    with pytest.raises(InputError, match="is not a run folder"):
        command(tmp_path)
    lines = (paper_run / "events.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "events.jsonl").write_bytes(b"".join(lines[:-3]))
    for arguments in ([tmp_path], [paper_run, tmp_path]):
        with pytest.raises(InputError, match=f"thermofleet resume {tmp_path}"):
            command(*arguments)
    (tmp_path / "events.jsonl").write_bytes(b"".join(lines))
    with locked(tmp_path), pytest.raises(InputError, match="another process"):
        command(tmp_path)


def test_a_default_that_an_earlier_release_did_not_store_is_no_difference(tmp_path):
    old = thermofleet.open_run(unpack(tmp_path) / "runs/sampled")
    started = old.events[0].model_copy(update={"scenario": to_dict(old.scenario)})
    assert started.scenario != old.events[0].scenario
    page = comparison_page([old, thermofleet.Results([started, *old.events[1:]])])
    assert "The scenarios are the same in every key" in text_of(page)
