"""Several runs side by side."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from thermofleet.cases import CASES
from thermofleet.inputs.loading import to_dict
from thermofleet.report import colours
from thermofleet.report.blocks import Block, Section, Table, Text
from thermofleet.report.charts import BY_MINUTE, FROM_ZERO, Chart, Dash, Json, Series, Values, bars, line, named_ticks
from thermofleet.report.clock import length_minutes, period_text
from thermofleet.report.devices import household_rows
from thermofleet.report.differences import differences
from thermofleet.report.outcome import GAP, by_iteration, iteration_axis
from thermofleet.report.saving import FIRM, money_of
from thermofleet.report.security import HOLDERS, services_held
from thermofleet.report.system import NEGLIGIBLE_MW, units_on
from thermofleet.report.view import RunView
from thermofleet.results.headline import headline, verdict
from thermofleet.results.run import Results
from thermofleet.telemetry.events import RunStarted
from thermofleet.wording import amount, figure

DASHES: tuple[Dash, ...] = ("solid", "dash", "dot")
Runs = dict[str, RunView]


def labels(runs: Sequence[Results]) -> list[str]:
    """The scenarios' names if they tell the runs apart, else the folders', else numbered names."""
    names = [str(run.summary["name"]) for run in runs]
    folders = [run.folder.resolve().name if run.folder else name for run, name in zip(runs, names, strict=True)]
    numbered = [f"{number}: {name}" for number, name in enumerate(folders, 1)]
    return next(choice for choice in (names, folders, numbered) if len(set(choice)) == len(runs))


def _merged(columns: Sequence[dict[str, str]]) -> list[list[str]]:
    """A row for every label that any column has, each placed after the label that it follows there."""
    order: list[str] = []
    for column in columns:
        place = 0
        for label in column:
            if label not in order:
                order.insert(place, label)
            place = order.index(label) + 1
    return [[label, *(column.get(label, "n/a") for column in columns)] for label in order]


def headlines(runs: Sequence[Results] | Sequence[RunView]) -> list[list[str]]:
    """The closing table's rows, with a column for each run's coordinated day."""
    rows = _merged([{label: value for label, _, value in headline(run.summary)} for run in runs])
    return [row for row in rows if set(row[1:]) != {"n/a"}]


def sections(runs: Runs) -> list[Section]:
    parts = _saving(runs), _scenarios(runs), _households(runs), _services(runs), _day(runs), _convergence(runs)
    return [section for section in parts if section.blocks]


def mismatches(starts: dict[str, RunStarted]) -> Iterator[str]:
    if len({(started.start_utc[0], length_minutes(started)) for started in starts.values()}) > 1:
        periods = "; ".join(f"{label}: {period_text(started)}" for label, started in starts.items())
        yield f"The runs cover different periods, so their totals do not compare. {periods}."
    if len({started.currency for started in starts.values()}) > 1:
        yield "The runs use different currencies. Nothing here converts between them."


def _saving(runs: Runs) -> Section:
    views, starts = list(runs.values()), {label: run.started for label, run in runs.items()}
    blocks: list[Block] = [Text(text, "caution") for text in mismatches(starts)]
    caption = "Each run's coordinated case. Its saving is against its own thermostat case."
    blocks.append(Table("Results", ["", *runs], headlines(views), caption, half=len(runs) <= 3))

    def shares(name: str, key: str, colour: str) -> Series:
        values = [None if run.summary[key] is None else 100 * run.summary[key] for run in views]
        return bars(name, values, colour, range(len(runs)))

    series = [
        shares("Saving", "saving_fraction", colours.COORDINATED),
        shares("Firm saving", "firm_saving_fraction", colours.AMBER),
    ]
    x = named_ticks(list(runs)) | {"showgrid": False, "range": [-0.5, len(runs) - 0.5]}
    for currency in dict.fromkeys(run.currency for run in views):
        blocks += _money(runs, currency, x)
    blocks.append(Chart("Saving", FIRM, "% of the thermostat's cost", series, x, half=True, finest=3))
    costs = [{case.capitalize(): figure(run.summary["generation_cost"].get(case)) for case in CASES} for run in views]
    units = ", ".join(dict.fromkeys(run.currency for run in views))
    blocks.append(Table("Cost of each case", ["", *runs], _merged(costs), f"The cost of generation, in {units}."))
    for label, run in runs.items():
        if judgement := verdict(run.summary):
            blocks.append(Text(f"{label}: {judgement}", "alarm" if run.summary["objections"] else "caution"))
        blocks += [Text(f"{label}: {warning}", "caution") for warning in run.summary["warnings"]]
    return Section("Saving", blocks)


def _money(runs: Runs, currency: str, x: Json) -> list[Chart]:
    saved = [money_of(run.summary) if run.currency == currency else None for run in runs.values()]
    parts = [
        ("Response alone", "response_alone", colours.GREEN),
        ("What prices add", "prices_add", colours.COORDINATED),
        ("Firm saving", "firm", colours.AMBER),
        ("Net saving", "net", colours.INK),
    ]
    columns = [(name, [each and getattr(each, key) for each in saved], colour) for name, key, colour in parts]
    series = [bars(name, y, colour, range(len(runs))) for name, y, colour in columns if set(y) != {None}]
    caption = "The first two add up to the firm saving. The net saving is that, less extra wear and deferred energy."
    return [Chart("Where the saving comes from", caption, currency, series, x, half=True, finest=2)] if series else []


def _scenarios(runs: Runs) -> Section:
    rows = differences([to_dict(run.scenario) for run in runs.values()])  # an earlier release stored fewer defaults
    table = Table(
        "Keys that differ", ["Key", *runs], rows, "Every other key has one value in all the runs.", wordy=True
    )
    return Section("Scenarios", [table if rows else Text("The scenarios are the same in every key but their names.")])


def _households(runs: Runs) -> Section:
    blocks = []
    for name in dict.fromkeys(name for run in runs.values() for name in run.groups):
        having = {label: run for label, run in runs.items() if name in run.groups}
        rows = [household_rows(run.summary["households"][name], run.currency) for run in having.values()]
        merged = _merged([{label: value for label, _, value in each} for each in rows])
        caption = "The mean device in each coordinated case, over the whole run."
        blocks.append(Table(f"{name}: one household", ["", *having], merged, caption, half=len(having) <= 3))
    return Section("Households", blocks)


def _services(runs: Runs) -> Section:
    def means(run: RunView, name: str) -> dict[str, str]:
        of = partial(run.dispatched, "services", name)
        held = {f"{label}, MW": amount(of(key).mean()) for key, (label, _) in HOLDERS.items()}
        return {f"Price, {run.currency}/MW/h": figure(of("price").mean(), 2)} | held

    held, blocks = {label: services_held(run) for label, run in runs.items()}, []
    for name in dict.fromkeys(name for names in held.values() for name in names):
        having = {label: means(run, name) for label, run in runs.items() if name in held[label]}
        rows, caption = _merged(list(having.values())), "Means over the run, in the coordinated case."
        blocks.append(Table(f"{name}: price and holders", ["", *having], rows, caption, half=len(having) <= 3))
    return Section("Response services", blocks)


def _style(place: int) -> tuple[str, Dash]:
    """A run's colour and dash in every chart."""
    turn, hue = divmod(place, len(colours.SERIES))
    return colours.SERIES[hue], DASHES[turn % len(DASHES)]


def _lines(runs: Runs, values: Callable[[RunView], Values], by_minute: bool = False) -> list[Series]:
    """A line for each run that has values."""
    series = []
    for place, (label, run) in enumerate(runs.items()):
        y, (colour, dash) = values(run), _style(place)
        if np.isfinite(np.array(y, dtype=float)).any():
            timing = BY_MINUTE if by_minute and run.shows_minutes else run.by_slot
            series.append(line(label, y, colour, timing, dash, width=1.4))
    return series


def _day(runs: Runs) -> Section:
    blocks: list[Block] = []

    def add(title: str, caption: str, unit: str, values: Callable[[RunView], Values], **style: Any) -> None:
        if series := _lines(runs, values):
            blocks.append(Chart(title, caption, unit, series, half=True, finest=3, **style))

    power = _lines(runs, lambda run: run.fleet_power("coordinated")[0] if run.groups else [], by_minute=True)
    if power:
        blocks.append(Chart("Fleet power", "What each fleet draws.", "MW", power, y=FROM_ZERO, digits=4))

    def add_prices(currency: str) -> None:
        def posted(run: RunView, key: str) -> Values:
            priced = run.currency == currency and (key == "energy_price" or run.scenario.security is not None)
            return run.slots(key) if priced else []

        caption = "As posted. With several zones, their mean weighted by demand."
        add("Energy price", caption, f"{currency}/MWh", lambda run: posted(run, "energy_price"))
        add("Response price", "As posted.", f"{currency}/MW/h", lambda run: posted(run, "response_price"), y=FROM_ZERO)

    for currency in dict.fromkeys(run.currency for run in runs.values()):
        add_prices(currency)
    add(
        "Firm response",
        "What each fleet holds at a slot's worst instant.",
        "MW",
        lambda run: run.slots("coordinated", "fleet_response_min_mw") if run.groups and run.scenario.security else [],
        y=FROM_ZERO,
    )
    add(
        "Worst nadir",
        "How far the frequency would fall if the largest loss came at that instant.",
        "Hz below nominal",
        lambda run: run.dispatched("worst_nadir_hz"),
        daily="highest",
    )

    def units(run: RunView) -> Values:
        on = list(units_on(run, "coordinated").values())
        return np.sum(on, axis=0) if on else []

    def lost_load(run: RunView) -> Values:
        return run.dispatched("lost_load_mw") if run.scenario.operation else []

    add("Units on", "Of every technology that is made of units.", "Units", units, y=FROM_ZERO)
    if any(run.dispatched("lost_load_mw").max() > NEGLIGIBLE_MW for run in runs.values()):
        add("Lost load", "Demand that was not served.", "MW", lost_load, y=FROM_ZERO, daily="highest")
    return Section("Through time", blocks)


def _convergence(runs: Runs) -> Section:
    """A run of one plan is drawn by iteration, and one of several by plan."""

    def chart(title: str, step: str, gaps: Callable[[RunView], Values]) -> list[Chart]:
        columns = [(place, label, gaps(run)) for place, (label, run) in enumerate(runs.items())]
        series = [
            curve for place, label, y in columns if len(y) > 1 for curve in by_iteration(label, y, *_style(place))
        ]
        x = iteration_axis(max(len(y) for *_, y in columns)) | {"title": {"text": step}}
        return [Chart(title, GAP, "Share of the cost", series, x, {"type": "log"})] if series else []

    single = chart("Gap between the bounds", "Iteration", lambda run: run.rounds("gap") if len(run.plans) == 1 else [])
    return Section("Convergence", single + chart("Gap of each plan", "Plan", lambda run: run.plans("gap")))
