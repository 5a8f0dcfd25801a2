"""The closing table of a run, as text that the terminal and the report share."""

from typing import Any

from thermofleet.wording import amount


def _figure(value: float | None, style: str, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:{style}}{unit}"


def percent(share: float | None, digits: int = 2) -> str:
    return _figure(None if share is None else round(share * 100, digits) + 0.0, f".{digits}f", " %")


def headline(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Rows of a label, the thermostat's figure and the coordinated one."""
    cost, starts, outside = (summary[key] for key in ("generation_cost", "starts_per_day", "out_of_band_fraction"))

    def both(label: str, values: dict[str, float | None], style: str, unit: str = "") -> tuple[str, str, str]:
        return label, _figure(values["thermostat"], style, unit), _figure(values["coordinated"], style, unit)

    before, after = (amount(summary[key], "MW") for key in ("thermostat_swing_mw", "largest_swing_mw"))
    limit = summary["nadir_limit_hz"]
    rows = [
        both(f"Generation cost, {summary['currency']}", cost, ",.0f"),
        ("Saving", "", percent(summary["saving_fraction"])),
        ("Firm saving", "", percent(summary["firm_saving_fraction"])),
        both("Starts a day", starts, ",.0f"),
        ("Largest swing in a minute", before, after),
        (
            "Worst nadir" + (f" (limit {limit:g} Hz)" if limit else ""),
            "",
            _figure(summary["worst_nadir_hz"], ".2f", " Hz"),
        ),
        ("Time outside the band", percent(outside["thermostat"]), percent(outside["coordinated"])),
    ]
    if summary["co2_t"]["coordinated"]:
        rows.append(both("CO2", summary["co2_t"], ",.0f", " t"))
    if summary["network"]:
        rows.append(both("Highest branch loading (AC)", summary["network"]["max_loading_percent"], ".0f", " %"))
    if summary["method"] != "tariff":
        rows.append(("Gap between the bounds", "", _figure(summary["bounds"]["gap"], ".1e")))
    return rows


def verdict(summary: dict[str, Any]) -> str | None:
    """One line on whether the saving could be had, if there is anything to say."""
    if summary["objections"]:
        return f"Not usable in practice: {'; '.join(summary['objections'])}."
    nadir, limit = summary["worst_nadir_hz"], summary["nadir_limit_hz"]
    if limit and round(nadir, 2) > limit:
        return "The nadir passes its limit at the worst instant. Quote the firm saving, which secures every instant."
    return None
