"""The swing equation in time, against closed forms and the record of a real loss."""

import numpy as np
import pytest
from pytest import approx

from benchmarks import august_2019
from tests.scenarios import public_file
from thermofleet.inputs.security import Security, Service
from thermofleet.operator.swing import deviation_hz

MINUTE = np.array([0.0, 60])


def fall(inertia, damping, held_mw, relief_mw=(0, 0), fast=(0.5, 1), **options):
    """Of 1,800 MW. The services are `default`, over ten seconds, and a fast one."""
    services = {"fast": Service(delay_s=fast[0], delivery_s=fast[1])}
    security = Security(largest_loss_mw=1800, damping_per_hz=1e-2, services=services)
    relief = np.outer(relief_mw, [1, 1])
    return deviation_hz(security, damping * 100, inertia, np.array(held_mw, float), MINUTE, relief, **options)


@pytest.mark.parametrize("fleet_share", [0, 0.4, 1])
@pytest.mark.parametrize(
    ("slow", "fast", "damping", "inertia"),
    [(2000, 0, 150, 4617.6), (1200, 900, 150, 2139.6), (400, 1500, 150, 1007.8), (1200, 900, 600, 1114.6)],
)
def test_the_least_inertia_brings_the_nadir_to_its_limit_whoever_responds(slow, fast, damping, inertia, fleet_share):
    total = np.array([slow, fast])
    _, hz = fall(inertia, damping, (1 - fleet_share) * total, fleet_share * total)
    assert hz.max() == approx(0.8, rel=5e-4)


def test_a_droop_does_not_hold_back_a_fast_service_in_a_shallow_fall():
    """All comes at 1 s, when the fall is 1800 / (2 * 9000). The droop then settles where it gives the loss."""
    times, hz = fall(9000, 0, [0, 2400], fast=(1, 1))
    assert (times[hz.argmax()], hz.max(), hz[-1]) == approx((1, 0.1, 0.1 * 1800 / 2400))


def test_after_a_deep_fall_the_droop_spans_the_steady_state_limit():
    _, hz = fall(2000, 100, [3000, 0])
    assert hz.max() > 1 and hz[-1] == approx(1800 / (100 + 3000 / 0.5))


def test_a_loss_in_stages():
    times, hz = fall(5000, 0, [0, 0], losses=[(0, 100), (2, 400)])
    assert np.interp([2, 5], times, hz) == approx([200 / 10_000, (500 + 1200) / 10_000])


def test_the_loss_of_9_august_2019():
    seconds, hz = august_2019.recorded(public_file("frequency/neso-frequency-2019-08-09-event-window.csv"))
    assert august_2019.rms_error_hz(seconds, hz) < 0.1
