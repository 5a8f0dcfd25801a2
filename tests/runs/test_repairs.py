"""A run leaves mosaik as it found it, so that other worlds in the same process are not affected."""

import mosaik.scheduler
import mosaik.starters
import pytest

import thermofleet
from tests.scenarios import short_paper


def repairable():
    return mosaik.scheduler.advance_progress, mosaik.starters.Channel


def test_mosaik_is_repaired_only_while_a_run_lasts():
    before, during = repairable(), set()
    thermofleet.run(short_paper(2), listeners=[lambda event: event.type == "slot" and during.add(repairable())])
    assert len(during) == 1 and before not in during
    assert repairable() == before


def test_a_failed_run_takes_its_repairs_away():
    before = repairable()
    with pytest.raises(thermofleet.InfeasibleError):
        thermofleet.run(short_paper(2, demand__mw=1e6))
    assert repairable() == before
