"""The closing table of a run, as text that the terminal and the report share."""

from typing import Any

from thermofleet.wording import amount


def _figure(value: float | None, style: str, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:{style}}{unit}"


def percent(share: float | None, digits: int = 2) -> str:
    """A share as a percentage, or "n/a"."""
    return _figure(None if share is None else round(share * 100, digits) + 0.0, f".{digits}f", " %")


def money(value: float | None) -> str:
    """Whole units of the currency, or two digits of a small sum."""
    return "n/a" if value is None else amount(value)


def _in_money(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The firm saving, where it comes from, and what is left of it. Release 0.1 stored only the first."""
    cost, currency = summary["generation_cost"], summary["currency"]
    if "saving" not in summary:
        known = cost["thermostat"] is not None and cost["firm"] is not None
        return [(f"Firm saving, {currency}", "", money(cost["thermostat"] - cost["firm"] if known else None))]
    saving, wear = summary["saving"], summary["wear_cost"]
    figures = {
        f"Firm saving, {currency}": saving["firm"],
        "  from response alone": saving["response_alone"],
        "  added by prices": saving["prices_add"],
        "  less extra wear": wear["coordinated"] - wear["thermostat"],
        "  less deferred energy": summary["deferred_energy_cost"],
        f"Net saving, {currency}": summary["net_saving"],
    }
    return [(label, "", money(value)) for label, value in figures.items()]


def headline(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Rows of a label, the thermostat's figure and the coordinated one."""
    cost, starts, outside = (summary[key] for key in ("generation_cost", "starts_per_day", "out_of_band_fraction"))

    def both(label: str, values: dict[str, float | None], style: str, unit: str = "") -> tuple[str, str, str]:
        return label, _figure(values["thermostat"], style, unit), _figure(values["coordinated"], style, unit)

    before, after = (amount(summary[key], "MW") for key in ("thermostat_swing_mw", "largest_swing_mw"))
    limit = summary["nadir_limit_hz"]
    rows = [
        *_in_money(summary),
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
    if interval := summary.get("saving_interval"):
        rows.append(("Saving, within the commitments' gaps", "", " to ".join(map(percent, interval))))
    if summary.get("plans", 1) > 1 or any((summary.get("lost_load_mwh") or {}).values()):
        rows.append(both("Insecure slots", summary["insecure_slots"], ",.0f"))
        rows.append(both("Lost load", summary["lost_load_mwh"], ",.0f", " MWh"))
    if summary["co2_t"]["coordinated"]:
        rows.append(both("CO2", summary["co2_t"], ",.0f", " t"))
    if summary["network"]:
        rows.append(both("Highest branch loading (AC)", summary["network"]["max_loading_percent"], ".0f", " %"))
    if summary["method"] != "tariff":
        rows.append(("Gap between the bounds", "", _figure(summary["bounds"]["gap"], ".1e")))
    return rows


def verdict(summary: dict[str, Any]) -> str | None:
    """Whether the saving could be had, and whether prices earn their keep, if there is anything to say."""
    return " ".join(filter(None, (_usability(summary), _worth_of_prices(summary)))) or None


def _usability(summary: dict[str, Any]) -> str | None:
    if summary["objections"]:
        return f"Not usable in practice: {'; '.join(summary['objections'])}."
    nadir, limit = summary["worst_nadir_hz"], summary["nadir_limit_hz"]
    if limit and round(nadir, 2) > limit and not summary.get("insecure_slots", {}).get("coordinated"):
        advice = " Quote the firm or the net saving, which secure every instant."
        known = summary["firm_saving_fraction"] is not None
        return f"The nadir passes its limit at the worst instant.{advice if known else ''}"
    return None


def _worth_of_prices(summary: dict[str, Any]) -> str | None:
    net, currency = summary.get("net_price_saving"), summary["currency"]
    if net is None or net >= 0 or not summary["households"]:
        return None
    added = summary["saving"]["prices_add"]
    if added <= 0:
        return f"Prices add nothing: thermostats that only offer response save {money(-added)} {currency} more."
    return (
        f"Prices add less than they cost: {money(added)} {currency}, "
        f"against {money(added - net)} in wear and deferred energy."
    )
