"""The swing model against the frequency of Great Britain on 9 August 2019, after a loss of 1,481 MW.

The model is the one that `thermofleet trip` uses, and nothing in it is fitted to the record. It covers the first 25 s.
`docs/validation.md` gives the inputs' sources.

The record is not part of this project. It is NESO's "System Frequency" for August 2019, or any part of it that holds
the event: a CSV file of ISO 8601 times and Hz. A time without an offset is taken as local.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import harness
from thermofleet.arrays import Floats
from thermofleet.inputs.security import Security, Service
from thermofleet.operator.swing import deviation_hz
from thermofleet.studies import figures

FAULT = pd.Timestamp("2019-08-09T15:52:33.49Z")
SPAN_S, TARGET_HZ = 25, 0.1
LOSSES = [(0.0, 150.0), (0.3, 737.0), (0.5, 594.0)]
"""Seconds after the fault, and MW."""
INERTIA_MWS, DAMPING_MW_PER_HZ = 210_000, 700
DELIVERED_MW, BATTERIES_MW = 841, 472
SERVICES = {"batteries": Service(delay_s=0.5, delivery_s=1), "primary": Service(delay_s=2, delivery_s=10)}


def modelled_hz(seconds: Floats) -> Floats:
    """The frequency so long after the fault."""
    security = Security(largest_loss_mw=sum(mw for _, mw in LOSSES), damping_per_hz=1, services=SERVICES)
    held_mw = np.array([0.0, BATTERIES_MW, DELIVERED_MW - BATTERIES_MW])
    span, inertia = np.array([0.0, SPAN_S]), INERTIA_MWS / security.nominal_hz
    times, fall = deviation_hz(security, DAMPING_MW_PER_HZ, inertia, held_mw, span, np.zeros((3, 2)), LOSSES)
    return security.nominal_hz - np.interp(seconds, times, fall)


def recorded(path: Path) -> tuple[Floats, Floats]:
    """Seconds after the fault, from a few before it to `SPAN_S`, and the frequency at each."""
    table = pd.read_csv(path, comment="#", usecols=[0, 1])
    times = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0], format="ISO8601"))
    seconds = ((times if times.tz else times.tz_localize("Europe/London")) - FAULT).total_seconds().to_numpy()
    near = (seconds >= -4) & (seconds <= SPAN_S)
    if (seconds[near] >= 0).sum() < SPAN_S:
        raise ValueError(f"it does not hold each of the {SPAN_S} seconds from {FAULT:%Y-%m-%d %H:%M:%S} UTC")
    return seconds[near], table.iloc[:, 1].to_numpy(float)[near]


def rms_error_hz(seconds: Floats, hz: Floats) -> float:
    return float(np.sqrt(np.mean((modelled_hz(seconds) - hz)[seconds >= 0] ** 2)))


def draw(seconds: Floats, hz: Floats, path: Path) -> None:
    fine = np.linspace(seconds[0], SPAN_S, 600)
    with figures.figure(6, 3.2) as drawing:
        axes = drawing.subplots()
        axes.plot(seconds, hz, "o", color="0.2", markersize=3.5, label="Recorded (NESO open data)")
        axes.plot(fine, modelled_hz(fine), label=f"Model, {rms_error_hz(seconds, hz):.3f} Hz RMS from the record")
        axes.set(title="Great Britain, 9 August 2019", xlabel="Seconds after the fault", ylabel="Frequency, Hz")
        axes.legend()
        drawing.savefig(path, dpi=150)


def main() -> None:
    parser = harness.parser("august_2019", __doc__)
    parser.add_argument("record", type=Path)
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw both, as PNG or PDF")
    options = parser.parse_args()
    try:
        seconds, hz = recorded(options.record)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot use {options.record}: {str(error).splitlines()[0]}")
    error_hz = rms_error_hz(seconds, hz)
    print(f"  Lowest frequency: {modelled_hz(seconds).min():.2f} Hz in the model, {hz.min():.2f} Hz in the record")
    harness.show(f"The first {SPAN_S} s", f"{error_hz:.3f} Hz RMS", f"at most {TARGET_HZ}", error_hz <= TARGET_HZ)
    if options.picture:
        draw(seconds, hz, options.picture)


if __name__ == "__main__":
    main()
