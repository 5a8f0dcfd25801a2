"""Imported PyPSA networks cost what PyPSA says. `benchmarks.pypsa_costs` tries many more."""

import numpy as np
import pytest

from benchmarks.pypsa_costs import imported_cost, pypsa_cost, random_network
from tests.importing.support import small_network

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::RuntimeWarning")


@pytest.mark.parametrize(("seed", "as_csv"), [(0, False), (1, True)])
def test_a_random_network(seed, as_csv, tmp_path):
    ours = imported_cost(random_network(seed), tmp_path, as_csv)
    assert ours == pytest.approx(pypsa_cost(random_network(seed)), rel=1e-5)


def test_the_attributes_that_random_networks_lack(tmp_path):
    network = small_network(snapshots=4, minutes=30)
    add = network.add
    add("Load", "mill", bus="hub", p_set=[0, 120, 400, 60])
    add("Bus", ["a", "b", "c"], carrier="DC", v_nom=380)
    add("Line", ["ab", "bc", "ac"], bus0=["a", "b", "a"], bus1=["b", "c", "c"], r=[1, 1, 4], x=5, s_nom=[99, 99, 10])
    add("Link", "converter", bus0="c", bus1="hub", p_nom=np.inf, efficiency=0.98)
    add("Generator", "remote", bus="a", p_nom=90, marginal_cost=5)
    add("Generator", "paid to run", bus="hub", p_nom=80, marginal_cost=-50)
    add("StorageUnit", "wasteful", bus="hub", p_nom=20, max_hours=0.1, efficiency_store=0.5)
    add("Generator", "scheduled", bus="hub", p_nom=30, marginal_cost=500, p_set=[np.nan, 10, np.nan, 0])
    add("Generator", "shed in kW", bus="hub", p_nom=np.inf, sign=1e-3, marginal_cost=3)
    add("Generator", "retired", bus="hub", p_nom=500, active=False)
    unit = {"bus": "hub", "committable": True, "stand_by_cost": 90, "start_up_cost": 70, "marginal_cost": 20}
    add("Generator", "modules", p_nom=60, p_nom_mod=20, **unit)
    add("Generator", ["twin 1", "twin 2"], p_nom=15, p_min_pu=0.8, min_up_time=3, up_time_before=0, **unit)
    assert imported_cost(network, tmp_path, cluster=True) == pytest.approx(pypsa_cost(network), rel=1e-5)


def test_pypsas_ramp_rows_hold_a_unit_high_as_it_starts_and_before_it_stops(tmp_path):
    network = small_network(snapshots=6)
    network.add("Load", "mill", bus="hub", p_set=[0, 50, 50, 50, 0, 0])
    # Gas undercuts it in every hour but the third. It can start at no less than 70 MW, and stop from no less than 80.
    ramps = {"ramp_limit_up": 0.2, "ramp_limit_down": 0.3, "up_time_before": 0, "stand_by_cost": 1}
    costs = [900, 41, -100, 41, 900, 900]
    network.add("Generator", "coal", bus="hub", p_nom=100, committable=True, p_min_pu=0.1, marginal_cost=costs, **ramps)
    assert imported_cost(network, tmp_path) == pytest.approx(pypsa_cost(network), rel=1e-6)
