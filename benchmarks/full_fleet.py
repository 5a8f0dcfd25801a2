"""All 20 million devices of `paper` and of `practical`: time and peak memory.

Each is one warm `thermofleet run` with `realisation.devices = "all"`, measured once as a whole process. So the time
includes start-up, the negotiation, the coordinated and the thermostat day, any power flows, and the report. Memory is
the largest resident size. The run that warms the cache simulates 100,000 devices, and its saving must agree.
"""

from benchmarks import harness

SCENARIOS = ("paper", "practical")
MOST_GB = 1.5
AIM_S = 120  # a minute for each of the two days
SAVING_LIMIT = 5e-4


def main() -> None:
    parser = harness.parser("full_fleet", __doc__)
    parser.add_argument("--devices", type=int, help="simulate only so many, as a trial")
    devices = parser.parse_args().devices
    harness.keep_to_two_cores()
    for scenario in SCENARIOS:
        sampled = harness.thermofleet_run(scenario).answer
        seconds, summary, peak_bytes = harness.thermofleet_run(scenario, {"realisation.devices": devices or "all"})
        what = f"{summary['simulated_devices']:,} devices of `{scenario}`"
        difference = abs(summary["saving_fraction"] - sampled["saving_fraction"])
        harness.require_agreement(f"the saving of {summary['saving_fraction']:.3%}", difference, SAVING_LIMIT)
        harness.show(f"{what}, both days", f"{seconds:.0f} s", f"about {AIM_S} s", seconds <= AIM_S)
        harness.show(f"{what}, memory", f"{peak_bytes / 1e9:.2f} GB", f"under {MOST_GB} GB", peak_bytes < MOST_GB * 1e9)


if __name__ == "__main__":
    main()
