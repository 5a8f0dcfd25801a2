import json

import matplotlib
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from thermofleet.studies.lqg_experiment import reproduce_lqg


def test_the_experiment_matches_theory_and_writes_its_files(tmp_path, monkeypatch):
    # Every population and iteration, but a fifth of the runs, to keep the suite quick.
    monkeypatch.setattr("thermofleet.studies.lqg_experiment.RUNS", 200)
    font_size = matplotlib.rcParams["font.size"]
    slopes = reproduce_lqg(tmp_path)
    assert matplotlib.rcParams["font.size"] == font_size
    assert slopes == pytest.approx({"variance_in_k": -0.86, "variance_in_n": -1.0, "bias_in_k": -2.06}, abs=0.05)
    assert json.loads((tmp_path / "slopes.json").read_text()) == slopes

    errors = pd.read_csv(tmp_path / "variances.csv")
    assert (len(errors), errors.agents.max(), errors.iterations.max()) == (20, 10_000, 10_000)
    assert (abs(errors.variance - errors.exact_variance) < 4 * errors.variance_standard_error).all()
    assert (errors.variance_standard_error < 0.06 * errors.variance).all()
    largest = errors[errors.agents == 10_000]
    assert_allclose(largest.squared_bias, largest.exact_squared_bias, rtol=0.1)
    assert (largest.bias_noise_floor < 1e-3 * largest.squared_bias).all()

    multiplier = pd.read_csv(tmp_path / "multiplier.csv")
    assert_allclose(multiplier.uzawa, multiplier.optimal, atol=5e-4)
    assert_allclose(multiplier.stochastic_uzawa, multiplier.uzawa, atol=3e-5)

    for name in slopes:
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        plotted = pd.read_csv(tmp_path / f"{name}.csv").dropna()
        assert len(plotted.merge(errors)) == len(plotted) == (4 if name == "bias_in_k" else 20)
