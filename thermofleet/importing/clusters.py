"""Merges like units into clusters, which are committed as one integer a slot and so solve far faster."""

import numpy as np

from thermofleet.importing.draft import Draft, Keys, listed

BY_UNIT = (
    *("quadratic_cost", "cold_hours", "ramp_mw_per_hour", "ramp_up_per_hour", "ramp_down_per_hour"),
    *("start_limit", "stop_limit", "start_min_output", "stop_min_output"),
)
"""With any of these it matters which unit does what, so a cluster could cost less than its units."""
ADDED = ("capacity_mw", "initial_committed_mw")


def merge_like_units(draft: Draft) -> None:
    """Merge the units that differ only in name, wherever that leaves the least cost as it is."""
    alike: dict[str, list[str]] = {}
    for name, keys in draft.entries("generators").items():
        if "unit_mw" in keys and not keys.keys() & BY_UNIT:
            alike.setdefault(_fingerprint(keys), []).append(name)
    for first, *others in alike.values():
        if others:
            keys = draft.tables["generators", first]
            keys |= {name: keys[name] * (1 + len(others)) for name in ADDED}
            draft.comments["generators", first] += f" A cluster of this unit and {listed(others, len(others))}."
            for name in others:
                del draft.tables["generators", name]


def _fingerprint(keys: Keys) -> str:
    return repr([(name, np.asarray(value).tolist()) for name, value in keys.items()])
