"""From a scenario to discretised groups, refusing what cannot be simulated before anything large is allocated."""

import psutil

from thermofleet.errors import InputError
from thermofleet.inputs.layout import Layout
from thermofleet.inputs.scenario import Scenario
from thermofleet.tcl_fleet.group import Group
from thermofleet.tcl_fleet.mesh import Mesh
from thermofleet.tcl_fleet.physics import Physics
from thermofleet.tcl_fleet.sample import group_sizes
from thermofleet.tcl_fleet.strength import check_strength
from thermofleet.tcl_fleet.threads import thread_count

MAX_SIMULATED_DEVICES = 1_000_000_000
BYTES_PER_MODEL_SLOT = 100
BYTES_PER_POLICY_STEP = 16
BYTES_PER_DEVICE = 14
BYTES_PER_LOCK = 8


def build_groups(scenario: Scenario, zones: Layout, check_memory: bool = True) -> tuple[list[Group], list[str]]:
    """The groups that have devices, and warnings about them."""
    names = [name for name, table in scenario.fleet.items() if table.count]
    models = sum(scenario.fleet[name].model_count for name in names)
    _check_memory(models * scenario.horizon.slot_count * BYTES_PER_MODEL_SLOT, "the models", "models or days")
    groups, warnings, plan = [], [], scenario.plans[0]
    for name in names:
        physics = Physics.of(scenario, name)
        warnings += check_strength(physics, scenario.horizon)
        mesh, service = Mesh.of(physics, scenario.horizon.slot_minutes, plan.length), scenario.service_of(physics.table)
        sustain_s = list(scenario.services.values())[service].sustain_s
        groups.append(Group(physics, mesh, zones.fleet[name], service, sustain_s))

    sizes = group_sizes(groups, scenario.realisation.devices)
    if sum(sizes) > MAX_SIMULATED_DEVICES:
        raise InputError(f"realisation.devices asks for {sum(sizes):,} devices; the limit is {MAX_SIMULATED_DEVICES:,}")
    devices = policies = solving = 0
    for group, size in zip(groups, sizes, strict=True):
        mesh = group.mesh
        steps, strata = plan.length * mesh.slot_steps, group.physics.models * int((group.zone_shares > 0).sum())
        devices += size * (BYTES_PER_DEVICE + BYTES_PER_LOCK * mesh.has_lock_out)
        policies += strata * scenario.coordination.cohorts * steps * BYTES_PER_POLICY_STEP
        solving = max(solving, (4 * len(mesh.nodes) + 400) * steps * thread_count())
    needed = (devices + policies + solving) * check_memory
    if devices > policies + solving:
        _check_memory(needed, f"{sum(sizes):,} simulated devices", "realisation.devices")
    else:
        _check_memory(needed, "the policies", "models, cohorts or days, or a larger grid_c")
    return groups, warnings


def _check_memory(needed_bytes: int, what: str, keys: str) -> None:
    free = psutil.virtual_memory().available
    if needed_bytes > free:
        raise InputError(
            f"{what} need about {needed_bytes / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. "
            f"Use fewer {keys}."
        )
