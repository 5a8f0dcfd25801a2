"""`python -m thermofleet.sims (operator | fleet | grid) HOST:PORT [--remote]`: one simulator as its own process."""

import importlib
import sys

import mosaik_api_v3


def main() -> int:
    name = sys.argv.pop(1) if len(sys.argv) > 2 else ""
    if name not in ("operator", "fleet", "grid"):
        print(__doc__, file=sys.stderr)
        return 2
    simulator = getattr(importlib.import_module(f"thermofleet.sims.{name}_sim"), f"{name.title()}Simulator")
    return int(mosaik_api_v3.start_simulation(simulator(remote=True), configure_logging=False))


if __name__ == "__main__":
    sys.exit(main())
