"""Events as InfluxDB line protocol. docs/telemetry.md describes the layout, which is a stored format.

A point's series and time follow from the event alone, so writing an event again changes nothing. Every number is a
float, so no two lines can disagree about a field's type, and times are in nanoseconds, the default precision.
"""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import methodcaller
from typing import Any

from pydantic_core import to_json

from thermofleet.cases import CASES
from thermofleet.telemetry.events import (
    QUANTILES,
    CaseSlot,
    DaySlot,
    Event,
    Iteration,
    PowerFlow,
    PricesPosted,
    Record,
    RunFinished,
    RunStarted,
    Slot,
    UnitsCommitted,
)

LAYOUT = 1

_MILLISECOND = 1_000_000
_MINUTE = 60_000 * _MILLISECOND
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_UNSAFE_IN_TAG = re.compile(r"[\x00-\x1f\\]|%(?=[0-9A-Fa-f]{2})")
_NUMERIC = frozenset({float, int, bool})
_SAVINGS = {  # each is one case's cost less another's
    "total": ("thermostat", "coordinated"),
    "firm": ("thermostat", "firm"),
    "response_alone": ("thermostat", "passive"),
    "prices_add": ("passive", "firm"),
}
_TEMPERATURES = [f"p{round(100 * share):02}_c" for share in QUANTILES]


def tag(name: str) -> str:
    """Line protocol cannot carry every backslash or newline in a tag, so they are percent-encoded, as in a URL."""
    encoded = _UNSAFE_IN_TAG.sub(lambda match: f"%{ord(match[0]):02X}", name) or '""'
    return re.sub(r"[ ,=]", r"\\\g<0>", encoded)


def _text(value: str) -> str:
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _nanoseconds(moment: dt.datetime) -> int:
    return (moment - _EPOCH) // dt.timedelta(microseconds=1) * 1000


def _numbers(values: Sequence[float | int | None]) -> list[str]:
    """Several times faster than `repr`, and as exact."""
    return to_json(values).decode()[1:-1].split(",") if values else []


def _fields(values: Mapping[str, Any]) -> str:
    """The numbers among `values`. `None` is left out, which InfluxDB returns as null."""
    numbers = {name: float(value) for name, value in values.items() if type(value) in _NUMERIC}
    return to_json(numbers).decode()[2:-1].replace('":', "=").replace(',"', ",")


def _tags(names: Iterable[str]) -> list[str]:
    """Two branches of one name would overwrite each other."""
    seen: Counter[str] = Counter()
    tags = []
    for name in names:
        seen[name] += 1
        tags.append(tag(name if seen[name] == 1 else f"{name} #{seen[name]}"))
    return tags


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif name == "saving_interval" and value:
            yield from _leaves(dict(zip(("low", "high"), value, strict=True)), f"{prefix}{name}.")
        elif isinstance(value, float | int) and math.isfinite(value):
            yield prefix + name, float(value)


def _over_zones(grid: list[list[float]], divisor: int = 1) -> list[float]:
    return grid[0] if len(grid) == 1 else [math.fsum(column) / divisor for column in zip(*grid, strict=True)]


def _totals(day: CaseSlot) -> dict[str, Any]:
    if day.dispatch is None:
        return vars(day)
    prices = day.dispatch.marginal_energy_price
    return vars(day) | vars(day.dispatch) | {"marginal_energy_price": prices[0] if len(prices) == 1 else None}


class RunLines:
    """Turns one run's events into lines. Only `run_started` holds the slots' times and the network's names."""

    def __init__(self, started: RunStarted) -> None:
        if not started.start_utc:
            raise ValueError("the run has no slots")
        self._run = f"run={started.run_id}"
        self._times = [_nanoseconds(start) for start in started.start_utc]
        self._slot_ns = started.slot_minutes * _MINUTE
        self._rolling = bool(started.scenario.get("operation"))
        generators = started.scenario.get("generators", {})
        self._unit_mw = {name: keys["unit_mw"] for name, keys in generators.items() if keys.get("unit_mw")}
        self._zones, self._buses, self._branches = map(_tags, (started.zones, started.buses, started.branches))
        self._limits_mw = started.branch_limit_mw
        self._slot_hours = started.slot_minutes / 60

    def of(self, event: Event) -> list[str]:
        """Raises `ValueError` for an event that does not fit its run."""
        match event:
            case RunStarted():
                lines = self._started(event)
            case Iteration():
                lines = self._iteration(event)
            case PricesPosted():
                lines = self._posted(event)
            case UnitsCommitted():
                lines = self._committed(event)
            case Slot():
                lines = self._slot(event)
            case PowerFlow():
                lines = self._power_flow(event)
            case RunFinished():
                lines = self._finished(event)
        try:
            return list(lines)
        except (ValueError, IndexError, OverflowError):
            raise ValueError("its lists do not match the slots, zones or network of its run") from None

    def _hour(self, time: int) -> float:
        return (time - self._times[0]) / (60 * _MINUTE)

    def _point(self, series: str, time: int, *sources: Record | Mapping[str, Any]) -> str:
        values: dict[str, Any] = {"hour": self._hour(time)}
        for source in sources:
            values.update(vars(source) if isinstance(source, Record) else source)
        values.pop("format", None)
        values.pop("seq", None)
        return f"{series},{self._run} {_fields(values)} {time}"

    def _curve(self, series: str, times: Sequence[int], hours: list[str], **columns: Sequence[float]) -> Iterator[str]:
        template = "%s hour=%s," + ",".join(f"{name}=%s" for name in columns) + " %d"
        heads = [f"{series},{self._run}"] * len(times)
        return map(template.__mod__, zip(heads, hours, *map(_numbers, columns.values()), times, strict=True))

    def _across(self, series: str, names: list[str], time: int, **columns: Sequence[float | None]) -> Iterator[str]:
        """One point for each zone, bus or branch. `series` ends in the tag that they fill. `None` is left out."""
        fields = ",".join(f"{name}=%s" for name in columns)
        template = f"{series}=%s,{self._run} hour={self._hour(time)},{fields} {time}"
        points = map(template.__mod__, zip(names, *map(_numbers, columns.values()), strict=True))
        for name, values in columns.items():
            if None in values:
                points = map(methodcaller("replace", f",{name}=null", ""), points)
        return points

    def _started(self, event: RunStarted) -> Iterator[str]:
        first = f"{event.start_utc[0].astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"
        texts = {
            "scenario": event.name,
            "label": f"{event.run_id} {' '.join(event.name.split())} (from {first})",
            "first_slot": first,
            "currency": event.currency,
            "timezone": event.timezone,
            "version": event.version,
        }
        limit = (event.scenario.get("security") or {}).get("nadir_hz")
        numbers = _fields(
            {"layout": LAYOUT, "slots": len(self._times), "slot_minutes": event.slot_minutes, "nadir_limit_hz": limit}
        )
        fields = ",".join([numbers, *(f"{name}={_text(value)}" for name, value in texts.items())])
        yield f"run,{self._run} {fields} {_nanoseconds(event.time)}"

    def _planned(self, event: Iteration | PricesPosted) -> tuple[str, list[int], list[str]]:
        """The tag of the event's plan, and the times and hours of its slots, which may reach past the horizon's end.

        Plans overlap, so each has series of its own. The first has no tag, as in a run of one plan.
        """
        count = len(event.response_price) if self._rolling else len(self._times)
        times = [self._times[event.first_slot] + slot * self._slot_ns for slot in range(count)]
        return f",plan={event.plan}" if event.plan else "", times, _numbers([self._hour(time) for time in times])

    def _iteration(self, event: Iteration) -> Iterator[str]:
        plan, times, hours = self._planned(event)
        shift = event.iteration * _MILLISECOND  # iterations that shared a series and a time would overwrite each other
        yield from self._curve(
            f"iteration_slot,iteration={event.iteration:04}{plan}",
            times,
            hours,
            energy_price=_over_zones(event.energy_price, len(self._zones)),
            response_price=event.response_price,
            fleet_mw=_over_zones(event.fleet_mw),
            fleet_response_mw=event.fleet_response_mw,
            operator_mw=_over_zones(event.operator_mw),
            operator_response_mw=event.operator_response_mw,
        )
        if len(self._zones) > 1:
            # Here the iteration is not a tag: zones times iterations would soon reach InfluxDB 1.x's limit on series.
            shifted, number = [time + shift for time in times], [event.iteration] * len(times)
            for zone, price, fleet_mw, operator_mw in zip(
                self._zones, event.energy_price, event.fleet_mw, event.operator_mw, strict=True
            ):
                columns = {"energy_price": price, "fleet_mw": fleet_mw, "operator_mw": operator_mw}
                yield from self._curve(f"iteration_zone{plan},zone={zone}", shifted, hours, iteration=number, **columns)
        yield self._point(f"iteration{plan}", times[0] + shift, event, {"hour": None, "plan": None})
        if event.iteration == 0:
            yield self._point("plan", times[0], {"plan": event.plan})

    def _posted(self, event: PricesPosted) -> Iterator[str]:
        plan, times, hours = self._planned(event)
        yield from self._curve(
            f"posted_slot{plan}",
            times,
            hours,
            energy_price=_over_zones(event.energy_price, len(self._zones)),
            response_price=event.response_price,
            expected_mw=event.expected_mw,
            expected_response_mw=event.expected_response_mw,
        )
        yield self._point("posted", times[0], event, event.bounds, {"cohorts": len(event.cohorts) or 1})

    def _committed(self, event: UnitsCommitted) -> Iterator[str]:
        for case in event.cases:
            yield self._point(f"commitment,case={case}", self._times[event.first_slot], event)

    def _slot(self, event: Slot) -> Iterator[str]:
        time = _nanoseconds(event.start_utc)
        for name, day in (("thermostat", event.thermostat), ("coordinated", event.coordinated)):
            yield from self._day(name, day, time, event.zone_energy_price)
        yield from self._cases(event, time)
        yield from self._forecasts(event, time)
        yield self._point("slot", time, event, {"thermostat_mw": event.thermostat.fleet_mw}, _totals(event.coordinated))

    def _cases(self, event: Slot, time: int) -> Iterator[str]:
        cost = {} if event.firm_cost is None else {"firm": event.firm_cost}
        for name in CASES:
            if (case := event.case(name)) is None:
                continue
            if name != "coordinated":
                yield self._point(f"{name}_slot", time, {"slot": event.slot}, _totals(case))
            if (dispatch := case.dispatch) is None:
                continue
            cost[name] = dispatch.cost
            for service, held in dispatch.services.items():
                more = {"mw": held.mw, "posted_price": event.service_price.get(service)}
                yield self._point(f"service,case={name},service={tag(service)}", time, held, more)
            for generator, output in dispatch.generators.items():
                if unit_mw := self._unit_mw.get(generator):
                    on = {"units_on": round(output.committed_mw / unit_mw, 4)}
                    yield self._point(f"units,case={name},generator={tag(generator)}", time, on)
            for link, mw in dispatch.link_mw.items():
                yield self._point(f"link,case={name},link={tag(link)}", time, {"flow_mw": mw})
        saved = {key: cost[one] - cost[other] for key, (one, other) in _SAVINGS.items() if {one, other} <= {*cost}}
        if saved:
            yield self._point("saving", time, saved)

    def _forecasts(self, event: Slot, time: int) -> Iterator[str]:
        if event.demand_forecast_mw is not None:
            demand = {"forecast_mw": event.demand_forecast_mw, "outturn_mw": event.demand_mw}
            yield self._point("forecast,of=demand", time, demand)
        for generator, forecast in event.capacity_forecasts.items():
            yield self._point(f"forecast,of=generators.{tag(generator)}", time, forecast)

    def _day(self, name: str, day: DaySlot, time: int, posted: list[float]) -> Iterator[str]:
        minutes = [time + minute * _MINUTE for minute in range(len(day.minute_mw))]
        hours = _numbers([self._hour(minute) for minute in minutes])
        yield from self._curve(
            f"minute,day={name}", minutes, hours, fleet_mw=day.minute_mw, fleet_response_mw=day.minute_response_mw
        )
        for fleet, group in day.groups.items():
            temperatures = dict(zip(_TEMPERATURES, group.temperature_c, strict=True))
            energy = {"device_kwh": 1000 * group.mw * self._slot_hours / group.devices if group.devices else None}
            yield self._point(f"fleet,day={name},fleet={tag(fleet)}", time, group, temperatures, energy)
        prices = {"energy_price": posted} if name == "coordinated" else {}
        if dispatch := day.dispatch:
            prices["marginal_energy_price"] = dispatch.marginal_energy_price
            for generator, output in dispatch.generators.items():
                yield self._point(f"generator,day={name},generator={tag(generator)}", time, output)
            for store, state in dispatch.storage.items():
                net = {"mw": state.discharge_mw - state.charge_mw}
                yield self._point(f"storage,day={name},store={tag(store)}", time, state, net)
            if dispatch.flow_mw:
                flows: dict[str, Sequence[float | None]] = {"dc_flow_mw": dispatch.flow_mw, "limit_mw": self._limits_mw}
                yield from self._across(f"branch,day={name},branch", self._branches, time, **flows)
        if prices:
            yield from self._across(f"zone,day={name},zone", self._zones, time, **prices)

    def _power_flow(self, event: PowerFlow) -> Iterator[str]:
        time = _nanoseconds(event.start_utc)
        if event.converged:
            flows: dict[str, Sequence[float | None]] = {
                "loading_percent": event.loading_percent,
                "flow_mw": event.flow_mw,
            }
            yield from self._across(f"branch,day={event.day},branch", self._branches, time, **flows)
            yield from self._across(f"bus,day={event.day},bus", self._buses, time, voltage_pu=event.voltage_pu)
        extremes = {"min_voltage_pu": min(event.voltage_pu, default=None)}
        extremes["max_voltage_pu"] = max(event.voltage_pu, default=None)
        yield self._point(f"power_flow,day={event.day}", time, event, extremes)

    def _finished(self, event: RunFinished) -> Iterator[str]:
        # InfluxDB silently drops a field named `time`.
        numbers = {"time_" if name == "time" else tag(name): value for name, value in _leaves(event.summary)}
        fields = ",".join(f"{name}={value!r}" for name, value in {**numbers, "events": event.seq + 1.0}.items())
        yield f"summary,{self._run} {fields} {self._times[0]}"
