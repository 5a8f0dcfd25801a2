"""Made-up runs of any shape, with a value in every field."""

import datetime as dt
import itertools
import random
import uuid

from thermofleet.telemetry import events as e


def make_run(name="made up", slots=4, iterations=3, zones=1, slot_minutes=30, label="unit", date=(2025, 1, 3)):
    """`label` names a generator, a store, a group of devices, a bus and a branch."""
    rng, seq, run_id = random.Random(1), itertools.count(), f"test-{uuid.uuid4().hex[:12]}"
    first = dt.datetime(*date, tzinfo=dt.UTC)
    starts = [first + dt.timedelta(minutes=slot * slot_minutes) for slot in range(slots)]
    buses = [label, *(f"bus {number}" for number in range(1, max(zones, 2)))]
    now = dt.datetime.now(dt.UTC)

    def row(count=slots):
        return [rng.uniform(1, 100) for _ in range(count)]

    def grid():
        return [row() for _ in range(zones)]

    def fill(kind, **given):
        if issubclass(kind, e.Envelope):
            given |= {"run_id": run_id, "seq": next(seq), "time": now}
        missing = [name for name, field in kind.model_fields.items() if field.is_required() and name not in given]
        return kind(**given, **dict(zip(missing, row(len(missing)), strict=True)))

    def day():
        dispatch = fill(
            e.Dispatch,
            generators={label: fill(e.GeneratorSlot), "wind": fill(e.GeneratorSlot)},
            storage={label: fill(e.StorageSlot)},
            marginal_energy_price=row(zones),
            flow_mw=row(2) if zones > 1 else [],
        )
        groups = {label: fill(e.GroupSlot, devices=1000, temperature_c=sorted(row(7)))}
        minutes = {"minute_mw": row(slot_minutes), "minute_response_mw": row(slot_minutes)}
        return fill(e.DaySlot, groups=groups, dispatch=dispatch, **minutes)

    run = [
        fill(
            e.RunStarted,
            name=name,
            currency="GBP",
            timezone="UTC",
            slot_minutes=slot_minutes,
            start_utc=starts,
            zones=buses if zones > 1 else ["system"],
            buses=buses,
            branches=[label, "tie"],
            branch_limit_mw=row(2),
            version="0",
            scenario={},
        )
    ]
    for iteration in range(iterations):
        by_zone = {name: grid() for name in ("energy_price", "fleet_mw", "operator_mw")}
        by_slot = {name: row() for name in ("response_price", "fleet_response_mw", "operator_response_mw")}
        run.append(fill(e.Iteration, iteration=iteration, offers=[], **by_zone, **by_slot))
    by_slot = {name: row() for name in ("response_price", "expected_mw", "expected_response_mw")}
    posted = {"iteration": iterations - 1, "bounds": fill(e.Bounds), "simulated_devices": 10, "warnings": ["made up"]}
    run.append(fill(e.PricesPosted, energy_price=grid(), **by_slot, **posted))
    for slot, start in enumerate(starts):
        place = {"slot": slot, "start_utc": start}
        run.append(fill(e.Slot, zone_energy_price=row(zones), coordinated=day(), thermostat=day(), **place))
        for which in ("coordinated", "thermostat"):
            lists = {"loading_percent": row(2), "flow_mw": row(2), "voltage_pu": row(len(buses))}
            run.append(fill(e.PowerFlow, day=which, converged=True, **lists, **place))
    summary = {"status": "complete", "saving_fraction": 0.01, "firm_saving_fraction": None, "bounds": {"gap": 1e-4}}
    return [*run, fill(e.RunFinished, summary=summary)]


def write_folder(folder, events):
    folder.mkdir()
    (folder / "events.jsonl").write_bytes(b"".join(event.model_dump_json().encode() + b"\n" for event in events))
    return folder
