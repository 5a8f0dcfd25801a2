import json
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import thermofleet
from thermofleet.cli import main

FIGURES = ("fleet", "prices", "generation_change", "response_change")


@pytest.fixture
def reproduce(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["thermofleet", "reproduce", *map(str, arguments), "--quiet"])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, *capsys.readouterr()

    return command


def test_the_case_study_gives_the_reference_savings_and_plots_its_runs(tmp_path, reproduce):
    out = tmp_path / "new" / "tcl"
    status, printed, errors = reproduce("tcl", "--out", out)
    assert (status, errors) == (0, "")

    # The references come from a separate implementation with an upwind chain, whose diffusion costs a little saving.
    costs = pd.read_csv(out / "costs.csv", index_col="volatility")
    assert (costs.saving_fraction - [0.0240, 0.0227, 0.0209]).between(-0.0005, 0.002).all()
    assert_allclose(costs.thermostat_cost, [2.7835e7, 2.7836e7, 2.7838e7], rtol=3e-4)
    assert costs.saving_fraction[2] < min(costs.saving_fraction[0], costs.saving_fraction[1]) - 0.001
    assert_allclose(1 - costs.coordinated_cost / costs.thermostat_cost, costs.saving_fraction)
    published = 1 - costs.paper_coordinated_cost / costs.paper_thermostat_cost
    assert_allclose(published, costs.paper_saving_fraction, atol=0.001)
    for text in (printed, (out / "costs.md").read_text(encoding="utf-8")):
        assert all(f"{100 * saving:.2f} %" in text for saving in costs.saving_fraction)
        assert "1.9 %" in text
        assert "proves nothing" in " ".join(text.split())

    plotted = pd.read_csv(out / "fleet.csv")
    for name in FIGURES:
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        plotted = plotted.merge(pd.read_csv(out / f"{name}.csv"))
    for volatility in (0, 1, 2):
        run, day = thermofleet.open_run(out / f"volatility_{volatility}"), plotted[plotted.volatility == volatility]
        fridge = run.scenario.fleet["fridge_freezer"]
        assert (fridge.volatility, fridge.grid_c, fridge.time_step_s) == (volatility, 0.15, 7.6)
        columns = ["fleet_mw", "fleet_response_mw", "energy_price", "response_price"]
        assert_allclose(day[columns], run.slots[columns], atol=1e-9)
        # As in the paper, the fridges' response replaces gas's at night, which makes room for wind.
        night = day[day.end_h <= 6].mean()
        assert night.ccgt_response_change_mw < 0
        assert night.ccgt_change_mw < 0 < night.wind_change_mw


def test_lqg_prints_the_slopes_that_it_writes(tmp_path, reproduce, monkeypatch):
    # `test_lqg_experiment.py` checks the figures, so a token size is enough here.
    monkeypatch.setattr("thermofleet.studies.lqg_experiment.RUNS", 20)
    monkeypatch.setattr("thermofleet.studies.lqg_experiment.ITERATIONS", (10, 100))
    status, printed, _ = reproduce("lqg", "--out", tmp_path)
    slopes = json.loads((tmp_path / "slopes.json").read_text())
    assert (status, len(slopes)) == (0, 3)
    assert all(f"{slope:.3f}" in printed for slope in slopes.values())


@pytest.mark.parametrize("study", ["tcl", "lqg"])
@pytest.mark.parametrize(("out", "message"), [(".", "never overwritten"), ("costs.csv", "cannot use")])
def test_nothing_is_overwritten(tmp_path, reproduce, study, out, message):
    (tmp_path / "costs.csv").write_text("mine")
    status, printed, errors = reproduce(study, "--out", tmp_path / out)
    assert (status, printed) == (2, "")
    assert message in errors
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("costs.csv", "mine")]


def test_an_unknown_study_is_refused_before_the_folder_is_made(tmp_path, reproduce):
    status, _, errors = reproduce("fridges", "--out", tmp_path / "out")
    assert status == 2
    assert "lqg" in errors
    assert not (tmp_path / "out").exists()
