"""Imported PyPSA networks cost what PyPSA says. `benchmarks.pypsa_costs` tries many more."""

import pytest

from benchmarks.pypsa_costs import imported_cost, pypsa_cost, random_network
from tests.importing.support import small_network

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::RuntimeWarning")


@pytest.mark.parametrize(("seed", "as_csv"), [(0, False), (1, True)])
def test_a_random_network(seed, as_csv, tmp_path):
    ours = imported_cost(random_network(seed), tmp_path, as_csv)
    assert ours == pytest.approx(pypsa_cost(random_network(seed)), rel=1e-5)


def test_pypsas_ramp_rows_hold_a_unit_high_as_it_starts_and_before_it_stops(tmp_path):
    network = small_network(snapshots=6)
    network.add("Load", "mill", bus="hub", p_set=[0, 50, 50, 50, 0, 0])
    # Gas undercuts it in every hour but the third. It can start at no less than 70 MW, and stop from no less than 80.
    ramps = {"ramp_limit_up": 0.2, "ramp_limit_down": 0.3, "up_time_before": 0, "stand_by_cost": 1}
    costs = [900, 41, -100, 41, 900, 900]
    network.add("Generator", "coal", bus="hub", p_nom=100, committable=True, p_min_pu=0.1, marginal_cost=costs, **ramps)
    assert imported_cost(network, tmp_path) == pytest.approx(pypsa_cost(network), rel=1e-6)
