import pickle
from contextlib import closing
from functools import partial

import pytest
from pydantic import TypeAdapter

import thermofleet
from tests.cluster.support import Cluster, content, small, until
from tests.fleet.support import LOCKED, operate, rolling
from tests.scenarios import fleet_of
from thermofleet.cluster import connection
from thermofleet.cluster.parts import ClusterParts
from thermofleet.cluster.worker import Resident
from thermofleet.inputs.layout import Layout
from thermofleet.tcl_fleet.fleet import Fleet, FleetState
from thermofleet.tcl_fleet.part import FleetPart

# Three blocks of models, and several batches of devices, so that both workers have some of each.
VARIED = {"fleet__fridge_freezer__spread": 0.1, "fleet__fridge_freezer__models": 40, "coordination__iterations": 3}


def parts_on(cluster):
    def count():
        import gc

        gc.collect()
        return sum(type(item).__name__ == "FleetPart" for item in gc.get_objects())

    return list(cluster.client.run(count).values())


@pytest.mark.parametrize("method", ["bundle", "sampled-uzawa", "stochastic-uzawa"])
def test_a_divided_run_equals_a_local_one_bit_for_bit(cluster, method):
    scenario, held = small(coordination__method=method, **VARIED), []

    def look(event):
        if event.type == "prices_posted":
            held.extend(parts_on(cluster))

    divided = thermofleet.run(scenario, scheduler=cluster.address, listeners=[look])
    assert content(divided) == content(thermofleet.run(scenario))
    assert held == [1, 1]
    until(lambda: parts_on(cluster) == [0, 0])


def test_a_fleet_stored_at_noon_carries_on_bit_for_bit_from_workers_and_on_them(cluster):
    scenario, adapter = rolling(6, 2, 1, **LOCKED | {"delay_s": 900, "models": 20}), TypeAdapter(FleetState)
    unbroken = operate(fleet_of(scenario), 6)
    said, stored = [], None
    for slot in (3, 6):
        with closing(
            Fleet.start(scenario, Layout.single_zone(scenario), partial(ClusterParts, cluster.address))
        ) as fleet:
            if stored:
                fleet.restore(adapter.validate_json(stored))
            said += operate(fleet, slot)
            stored = adapter.dump_json(fleet.export())
    assert said == unbroken


def test_a_lost_worker_fails_the_run_and_the_others_can_resume_it(cluster, tmp_path):
    def kill(event):
        if event.type == "slot" and event.slot == 0:
            cluster.kill_worker()

    scenario = small(**VARIED)
    with pytest.raises(thermofleet.ThermofleetError, match=r"^the Dask worker tcp://\S+ was lost"):
        thermofleet.run(scenario, tmp_path, scheduler=cluster.address, listeners=[kill])
    assert thermofleet.open_run(tmp_path).summary["status"] == "incomplete"
    until(lambda: parts_on(cluster) == [0])
    assert content(thermofleet.resume(tmp_path, scheduler=cluster.address)) == content(thermofleet.run(scenario))


def test_a_part_that_dask_made_again_refuses_to_carry_on():
    fresh = Resident(pickle.dumps(([], 1, 1)), 0, 1, 1)
    with pytest.raises(thermofleet.ThermofleetError, match="restarted"):
        fresh.call(pickle.dumps((FleetPart.live, (3,))), calls_before=7)


def test_a_scheduler_without_workers_and_one_that_dies_are_messages(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "WORKER_WAIT_S", 0.1)
    monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 2)
    own = Cluster(tmp_path)

    def kill(event):
        if event.type == "iteration":
            own.client.close()
            own.scheduler.kill()

    try:
        with pytest.raises(thermofleet.ThermofleetError, match="has had no workers"):
            thermofleet.run(small(), scheduler=own.address)
        own.staff(1)
        with pytest.raises(thermofleet.ThermofleetError, match="connection to the Dask scheduler was lost"):
            thermofleet.run(small(), scheduler=own.address, listeners=[kill])
    finally:
        own.close()
