"""What a PyPSA network becomes, and what is refused."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.importing.support import from_pypsa, small_network
from thermofleet.errors import InputError
from thermofleet.grid.siting import read_layout
from thermofleet.importing import pypsa_network
from thermofleet.importing.sources import import_scenario

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::RuntimeWarning")

OF_BUILDING = r".*_nom_(min|max|set)|[es]_nom_mod|(capital|overnight|fom)_cost|discount_rate"
OF_PERIODS = r".*_per_period|investment_period|build_year|lifetime|max_.*growth"
IN_PER_UNIT_VALUES = r"length|num_parallel|tap_position|model|b"
NOT_OPTIMISED = r"name|control|weight|terrain_factor|v_ang_m..|v_mag_pu_m..|y|unit|location|color|nice_name"
OF_REFUSED_PARTS = r"cyclic_delay|sense|constant"


def test_every_attribute_of_pypsa_is_read_or_has_no_effect():
    code = "".join(path.read_text() for path in Path(pypsa_network.__file__).parent.glob("*.py"))
    inert = "|".join([OF_BUILDING, OF_PERIODS, IN_PER_UNIT_VALUES, NOT_OPTIMISED, OF_REFUSED_PARTS])
    network = small_network()
    for kind in (*pypsa_network.components.CARRIED, "GlobalConstraint"):
        defaults = network.components[kind].defaults
        for attribute in defaults.index[defaults.status.str.startswith("Input")]:
            read = f'"{attribute.removesuffix("_extendable")}"' in code
            assert read or re.fullmatch(inert, attribute), f"{kind}.{attribute}"


def test_every_fault_is_named_at_once_and_nothing_is_written(tmp_path):
    network = small_network()
    network.add("Bus", ["far", "farther", "boiler"], carrier=["AC", "AC", "heat"], v_nom=380)
    ends, there = {"bus0": "hub", "bus1": "far"}, {"bus": "hub", "p_nom": 10}
    faults = [
        ("Generator", "e_sum_max", there | {"e_sum_max": 5}),
        ("Generator", "p_nom_extendable", there | {"p_nom_extendable": True}),
        ("Generator", "p_min_pu", there | {"p_min_pu": -1}),
        ("Generator", "bus", {"bus": "nowhere"}),
        ("Generator", "ramp_limit_up", there | {"ramp_limit_up": [0.1, 0.2, 0.3]}),
        ("Generator", "up_time_before", there | {"committable": True, "min_down_time": 3, "down_time_before": 1}),
        ("Generator", "p_nom_mod", there | {"committable": True, "p_nom_mod": 5, "min_down_time": 2}),
        ("StorageUnit", "state_of_charge_set", there | {"state_of_charge_set": [np.nan, 1, np.nan]}),
        ("StorageUnit", "efficiency_store", there | {"efficiency_store": 1.1}),
        ("Store", "e_min_pu", {"bus": "hub", "e_nom": 5, "e_min_pu": 0.2}),
        ("Load", "bus", {"bus": "boiler", "p_set": 1}),
        ("Link", "bus2", ends | {"bus2": "farther", "p_nom": 1}),
        ("Link", "committable", ends | {"committable": True, "p_nom": 1}),
        ("Link", "efficiency", ends | {"efficiency": [1, 0.9, 1], "p_nom": 1}),
        ("Line", "s_max_pu", ends | {"x": 1, "s_nom": 10, "s_max_pu": [1, 0.5, 1]}),
        ("Line", "x", ends | {"s_nom": 10}),
        ("Line", "s_nom", ends | {"x": 1}),
        ("GlobalConstraint", "constant", {"sense": "<=", "constant": 10}),
        ("GlobalConstraint", "type", {"type": "operational_limit", "carrier_attribute": "gas"}),
        ("Process", "a", ends),
    ]
    for kind, attribute, attributes in faults:
        network.add(kind, f"bad {attribute}", **attributes)
    with pytest.raises(InputError) as refusal:
        from_pypsa(network, tmp_path)
    lines = str(refusal.value).splitlines()[1:]
    assert sorted(" ".join(line.split()[:4]) for line in lines) == sorted(
        f"{kind} 'bad {attribute}': {attribute}" for kind, attribute, _ in faults
    )
    assert [path.name for path in tmp_path.iterdir()] == ["network.nc"]


def test_names_stay_text_in_every_file(tmp_path):
    names = ['=HYPERLINK("x")', "Ærø's ]; mpc.baseMVA = 1; %", "7", "a\n[demand]", "demand", "wind (kW)", "wind kW"]
    network = small_network(snapshots=13)
    network.add("Bus", names, v_nom=380)
    for number, name in enumerate(names, 1):
        network.add("Line", name, bus0="hub", bus1=name, x=1, s_nom=10 * number)
        network.add("Generator", name, bus=name, p_nom=number, p_max_pu=np.linspace(0, 1, 13))
    network.add("StorageUnit", "gas", bus="hub", p_nom=1)
    scenario = from_pypsa(network, tmp_path)
    kept = [*names[:3], "a [demand]", "demand (2)", *names[5:]]
    assert (list(scenario.generators), list(scenario.storage)) == (["gas", *kept], ["gas (2)"])
    layout = read_layout(scenario)
    for number, name in enumerate(kept, 1):
        assert_allclose(scenario.generators[name].capacity_mw, number * np.linspace(0, 1, 13))
        assert layout.generators[name].argmax() == number
    assert (layout.buses[3], list(layout.limit_mw)) == ("7", [10, 20, 30, 40, 50, 60, 70])
    assert re.fullmatch(r"[a-z]\w*(,[a-z]\w*)*", (tmp_path / "scenario-series.csv").read_text().split("\n")[0])


def test_a_name_that_pypsas_csv_reader_would_change_is_refused(tmp_path):
    network = small_network()
    network.add("StorageUnit", "007", bus="hub", p_nom=1, inflow=[1, 2, 3])
    network.export_to_csv_folder(tmp_path / "network")
    with pytest.raises(InputError, match="StorageUnit '007': name is changed"):
        import_scenario(tmp_path / "network", tmp_path / "scenario.toml")


def test_snapshots_keep_their_instants_and_their_lengths(tmp_path):
    network = small_network(start="2025-03-01 18:00")
    network.set_snapshots(network.snapshots[0] + np.array([0, 2, 8], dtype="timedelta64[h]"))
    network.snapshot_weightings.loc[:, :] = np.array([[2.0], [6.0], [4.0]])
    network.add("Load", "mill", bus="hub", p_set=[1, 2, 3])
    scenario = from_pypsa(network, tmp_path)
    assert (scenario.horizon.slot_minutes, scenario.demand.mw) == (120, (51, 52, 52, 52, 53, 53))
    assert scenario.horizon.starts_utc[0].isoformat() == "2025-03-01T18:00:00+00:00"


def test_a_week_that_stands_for_a_year_keeps_its_dispatch(tmp_path):
    network = small_network()
    network.snapshot_weightings["objective"] = 52.0
    network.add("Generator", "coal", bus="hub", p_nom=100, committable=True, start_up_cost=5200)
    scenario = from_pypsa(network, tmp_path)
    assert (scenario.horizon.slot_minutes, scenario.generators["coal"].start_cost) == (60, 1)
    assert "counts each hour 52 times" in scenario.notes[0]


def test_a_long_network_is_planned_day_by_day_and_says_so(tmp_path):
    network = small_network(snapshots=40 * 8, minutes=180)
    network.add("StorageUnit", "pumped", bus="hub", p_nom=1, cyclic_state_of_charge=True)
    scenario = from_pypsa(network, tmp_path)
    assert (len(scenario.plans), scenario.storage["pumped"].ends, len(scenario.notes)) == (40, "initial", 2)


def test_a_solved_network_gives_its_sizes_and_a_price_replaces_its_cap(tmp_path):
    network = small_network()
    network.add("Carrier", "lignite", co2_emissions=0.4)
    plant = {"carrier": "lignite", "efficiency": 0.5, "marginal_cost": 10, "capital_cost": 1}
    network.add("Generator", "coal", bus="hub", p_nom_extendable=True, **plant)
    network.add("GlobalConstraint", "cap", sense="<=", constant=0.8 * 3 * 20)
    network.optimize(include_objective_constant=False, log_to_console=False)
    with pytest.raises(InputError, match=r"shadow price is 37\.08"):  # (3 * 30 - 1) / 2.4
        from_pypsa(network, tmp_path)
    scenario = from_pypsa(network, tmp_path, carbon_price=37.0)
    coal = scenario.generators["coal"]
    assert (coal.capacity_mw, coal.co2_t_per_mwh, scenario.carbon_price) == pytest.approx((20, 0.8, 37))
    assert ["'cap'" in scenario.notes[0], "'coal'" in scenario.notes[1]] == [True, True]


def test_a_damaged_file_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    (tmp_path / "network.nc").write_bytes(b"CDF\x01 and then nothing")
    with pytest.raises(InputError, match="PyPSA cannot read"):
        import_scenario(tmp_path / "network.nc", tmp_path / "scenario.toml")
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match=r"pip install 'thermofleet\[pypsa\]'"):
        import_scenario(tmp_path / "network.nc", tmp_path / "scenario.toml")
