"""The study of docs/britain.md: the year, four weeks of two variants, and every table and picture of the page.

Finished runs in the output folder are used as they are, and an interrupted one is resumed.
"""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import thermofleet
from benchmarks.harness import parser
from benchmarks.operation import EXAMPLE, FORESIGHT
from thermofleet.studies.figures import COLOURS, figure

WEEKS = ("2024-01-08", "2024-04-08", "2024-07-08", "2024-10-14")  # the second Monday of each quarter
VARIANTS: dict[str, dict[str, Any]] = {
    "As above": {},
    "Without the batteries": {"storage.batteries": None},
    "With perfect foresight": FORESIGHT | {"operation.reserve_mw": 0},
}
CASE_TABLES = {"thermostat": "thermostat_slots", "passive": "passive_slots", "firm": "slots"}
HOURS = 0.5


def finished(example: Path, folder: Path, overrides: dict[str, Any]) -> thermofleet.Results:
    if not folder.exists():
        return thermofleet.run(thermofleet.load(example, overrides), folder)
    so_far = thermofleet.open_run(folder)
    return so_far if (folder / "report.html").exists() else thermofleet.resume(folder)


def table(run: thermofleet.Results, name: str) -> pd.DataFrame:
    assert run.folder
    frame = pd.read_csv(run.folder / f"{name}.csv", index_col="start_utc")
    return frame.set_axis(pd.to_datetime(frame.index).tz_convert("Europe/London"))


def shortfall_cost(run: thermofleet.Results) -> pd.DataFrame:
    """[slot, case], in GBP: the part of the cost that is the price of lost load and missing response."""
    assert run.scenario.operation
    cases = {case: table(run, name) for case, name in CASE_TABLES.items()}
    short_mw = pd.DataFrame({case: slots.lost_load_mw + slots.missing_response_mw for case, slots in cases.items()})
    return short_mw * HOURS * run.scenario.operation.lost_load_cost


def print_table(title: str, frame: pd.DataFrame, digits: int = 1) -> None:
    print(f"\n{title}\n\n| | {' | '.join(frame.columns)} |\n|---|{'---:|' * len(frame.columns)}")
    for label, row in frame.iterrows():
        print(f"| {label} | {' | '.join(f'{value:,.{digits}f}'.replace('-', chr(0x2212)) for value in row)} |")


def daily(by_slot: pd.Series) -> pd.Series:
    return by_slot.resample("D").mean()


def against_observed(year: thermofleet.Results, data: Path, picture: Path) -> None:
    slots, observed = table(year, "thermostat_slots"), pd.read_csv(data)
    observed = observed.set_axis(slots.index)
    model = {
        "Energy price, GBP/MWh": (slots.marginal_energy_price, observed.observed_price),
        "Inertia, GVA·s": (slots.inertia_mws_per_hz * 50 / 1e3, observed.observed_inertia_gva_s),
    }
    services = table(year, "services").query("day == 'thermostat' and service == 'containment'")
    model["Containment, GBP/MW/h"] = services.price, observed.observed_containment_price
    with figure(7.5, 5.5) as drawing:
        for axes, (label, (ours, theirs)) in zip(drawing.subplots(3, sharex=True), model.items(), strict=True):
            axes.plot(daily(ours), label="Model, thermostat case", linewidth=1)
            axes.plot(daily(theirs), color="0.35", label="Observed", linewidth=1)
            axes.set_title(f"{label}: daily means", loc="left")
            axes.set_ylim(0, 1.25 * daily(theirs).max())  # the model's spikes would flatten all else
        drawing.legend(*drawing.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        drawing.savefig(picture, dpi=130)
    assert year.scenario.operation
    ordinary = slots.marginal_energy_price < year.scenario.operation.lost_load_cost / 2
    model[f"Energy price, without the {(~ordinary).sum()} slots priced as lost load"] = (
        slots.marginal_energy_price[ordinary],
        observed.observed_price[ordinary],
    )
    rows = {
        label: [ours.mean(), theirs.mean(), ours.median(), theirs.median(), daily(ours).corr(daily(theirs))]
        for label, (ours, theirs) in model.items()
    }
    columns = ["Model's mean", "Observed mean", "Model's median", "Observed median", "Correlation of daily means"]
    print_table("The model beside what was observed", pd.DataFrame(rows, index=columns).T, 2)
    gas_mw = slots.filter(regex=r"^(ccgt_\d+|ocgt)_mw$").sum(axis=1)
    print(f"\nGas generation: {gas_mw.sum() * HOURS / 1e6:.1f} TWh")


def by_month(year: thermofleet.Results, picture: Path) -> None:
    cases = {case: table(year, name) for case, name in CASE_TABLES.items()}
    cost, co2 = (pd.DataFrame({case: slots[key] for case, slots in cases.items()}) for key in ("cost", "co2_t"))
    groups = table(year, "groups")
    start_cost = groups.group.map({name: group.start_cost for name, group in year.scenario.fleet.items()})
    wear = groups.starts * groups.devices * start_cost * np.where(groups.day == "coordinated", 1, -1)
    short = shortfall_cost(year)
    by_slot = {
        "Response alone": (cost.thermostat - cost.passive) / 1e6,
        "Prices add": (cost.passive - cost.firm) / 1e6,
        "Extra wear": wear.groupby(level=0).sum() / 1e6,
        "Of which shortfalls": (short.thermostat - short.firm) / 1e6,
        "CO2, response alone, kt": (co2.thermostat - co2.passive) / 1e3,
        "CO2, prices add, kt": (co2.passive - co2.firm) / 1e3,
    }
    months = pd.DataFrame(by_slot).resample("MS").sum()
    months.insert(3, "Net of wear", months["Response alone"] + months["Prices add"] - months["Extra wear"])
    months.index = months.index.strftime("%b")
    with figure(7.5, 3.2) as drawing:
        axes, places = drawing.subplots(), np.arange(len(months))
        for shift, (name, sign) in enumerate({"Response alone": 1, "Prices add": 1, "Extra wear": -1}.items(), -1):
            axes.bar(places + 0.27 * shift, sign * months[name], 0.27, label=name, color=COLOURS[(2, 0, 1)[shift + 1]])
        axes.plot(places, months["Net of wear"], "ko", label="Net of wear")
        axes.set_xticks(places, months.index)
        axes.set_ylabel("Million GBP saved")
        drawing.legend(loc="outside lower center", ncols=4)
        drawing.savefig(picture, dpi=130)
    months.loc["Year"] = months.sum()
    print_table("By month, in million GBP", months)
    by_case = {
        "Cost, million GBP": cost.sum() / 1e6,
        "Of which shortfalls": short.sum() / 1e6,
        "Insecure slots": pd.Series(year.summary["insecure_slots"]),
        "Lost load, MWh": pd.Series(year.summary["lost_load_mwh"]),
        "CO2, kt": co2.sum() / 1e3,
    }
    print_table("By case", pd.DataFrame(by_case).loc[list(CASE_TABLES)].T)


def by_group(year: thermofleet.Results) -> None:
    """The whole saving is shared out: response alone by the response offered, and the rest by the fall in bills."""
    summary, fleet, groups = year.summary, year.scenario.fleet, table(year, "groups")
    days = summary["slots"] * HOURS / 24

    def change(key: str) -> pd.Series:
        return pd.Series(
            {name: own[key]["coordinated"] - own[key]["thermostat"] for name, own in summary["households"].items()}
        )

    count = pd.Series({name: group.count for name, group in fleet.items()})
    offered = groups[groups.day == "coordinated"].groupby("group").response_mw.sum()
    by_response, by_bills = offered / offered.sum(), change("bill") * count / (change("bill") * count).sum()
    wear = change("starts_per_day") * days * pd.Series({name: group.start_cost for name, group in fleet.items()})
    money = pd.DataFrame(
        {
            "Response alone": by_response * summary["saving"]["response_alone"] / 1e6,
            "Prices add": by_bills * summary["saving"]["prices_add"] / 1e6,
            "Extra wear": wear * count / 1e6,
        }
    )
    money["Net of wear"] = money["Response alone"] + money["Prices add"] - money["Extra wear"]
    co2 = by_response * summary["co2_saving_t"]["response_alone"] + by_bills * summary["co2_saving_t"]["prices_add"]
    print_table("By group, in million GBP", money.assign(**{"CO2, kt": co2 / 1e3}))
    each = money.div(count, axis=0) * 1e6
    each["CO2, kg"], each["Change in energy, kWh"] = co2 * 1e3 / count, change("energy_kwh")
    print_table("By household, in GBP", each, 2)
    for name, own in summary["households"].items():
        print(name, {key: [round(value, 3) for value in own[key].values()] for key in own})


def variants(example: Path, out: Path) -> None:
    rows = {}
    for number, (label, overrides) in enumerate(VARIANTS.items()):
        runs = [
            finished(example, out / f"variant-{number}-{date}", overrides | {"horizon.date": date, "horizon.days": 7})
            for date in WEEKS
        ]
        weeks, short = [run.summary for run in runs], pd.concat(map(shortfall_cost, runs)).sum()
        rows[label] = {
            "Thermostat cost": sum(week["generation_cost"]["thermostat"] for week in weeks) / 1e6,
            "Response alone": sum(week["saving"]["response_alone"] for week in weeks) / 1e6,
            "Prices add": sum(week["saving"]["prices_add"] for week in weeks) / 1e6,
            "Net saving": sum(week["net_saving"] for week in weeks) / 1e6,
            "Of which shortfalls": (short.thermostat - short.firm) / 1e6,
        }
    print_table("Four weeks, in million GBP", pd.DataFrame(rows).T, 2)


def main() -> None:
    options = parser("britain_2024", __doc__)
    options.add_argument("data", type=Path, help="gb_system_2024.csv")
    options.add_argument("--out", type=Path, required=True, help="the folder for the runs and the pictures")
    options.add_argument("--only", choices=("year", "variants"))
    arguments = options.parse_args()
    out, example = arguments.out, arguments.out / EXAMPLE.name
    out.mkdir(parents=True, exist_ok=True)
    for source, copy in ((EXAMPLE, example), (arguments.data, out / "gb_system_2024.csv")):
        if not copy.exists():
            shutil.copy(source, copy)
    if arguments.only != "variants":
        year = finished(example, out / "year", {})
        against_observed(year, arguments.data, out / "britain-observed.png")
        by_month(year, out / "britain-months.png")
        by_group(year)
    if arguments.only != "year":
        variants(example, out)


if __name__ == "__main__":
    main()
