"""The parts that Grafana dashboards are made of.

A run's points carry simulated times, which may lie in any year, while a time series panel shows only the time
picker's range. So no query has a time filter, and every chart is a trend panel against a numeric field.
"""

from dataclasses import dataclass
from typing import Any

from thermofleet.cases import CASES
from thermofleet.report import colours

Json = dict[str, Any]

DATA_SOURCE = {"type": "influxdb", "uid": "thermofleet"}
COORDINATED = "\"day\" = 'coordinated'"
COORDINATED_CASE = "\"case\" = 'coordinated'"
THERMOSTAT = "\"day\" = 'thermostat'"
_WITHOUT_TIME = {"id": "organize", "options": {"excludeByName": {"Time": True}}}

# A line with one of these names has the report's colour, in every panel.
_COLOURS = {
    "coordinated": colours.COORDINATED,
    "fleet": colours.COORDINATED,
    "thermostat": colours.THERMOSTAT,
    "total": colours.THERMOSTAT,
    "firm": colours.AMBER,
    "passive": colours.GREEN,
    "response alone": colours.GREEN,
    "prices add": colours.COORDINATED,
    "fleet at its least": colours.AMBER,
    "operator": colours.AMBER,
    "limit": colours.ALARM,
}
_TECHNOLOGIES = colours.USUAL | {"nuclear": "#7766cc"}  # the report's indigo is lost on Grafana's dark theme


def select(measurement: str, fields: dict[str, str], where: str = "", by: str = "") -> str:
    """`fields` maps each column's label to a field, or to an expression if it has a bracket."""
    terms = {label: field if "(" in field else f'"{field}"' for label, field in fields.items()}
    columns = ", ".join(f'{term} AS "{label}"' for label, term in terms.items())
    text = f'SELECT {columns} FROM "{measurement}" WHERE "run" = \'${{run:raw}}\''
    return text + (f" AND {where}" if where else "") + (f" GROUP BY {by}" if by else "")


def lines(measurement: str, fields: dict[str, str], where: str = "", by: str = "", alias: str = "$col") -> Json:
    """One line for each field, and for each value of the tags in `by`."""
    return _target(select(measurement, fields, where, by), "time_series") | {"alias": alias}


def _target(query: str, result_format: str) -> Json:
    return {"datasource": DATA_SOURCE, "query": query, "rawQuery": True, "resultFormat": result_format}


def _override(matcher: str, options: str, settings: Json) -> Json:
    """A setting of `None` undoes the panel's default."""
    properties = [{"id": name} | ({} if value is None else {"value": value}) for name, value in settings.items()]
    return {"matcher": {"id": matcher, "options": options}, "properties": properties}


def _panel(kind: str, title: str, note: str, targets: list[Json], absent: str, width: int, height: int) -> Json:
    """`absent` stands in a panel that has no rows. Grafana would also put it in place of every missing number."""
    return {
        "type": kind,
        "title": title,
        "description": note,
        "targets": [target | {"refId": chr(ord("A") + place)} for place, target in enumerate(targets)],
        "transformations": [_WITHOUT_TIME],
        "fieldConfig": {
            "defaults": {"noValue": absent},
            "overrides": [] if kind == "stat" else [_override("byType", "number", {"noValue": None})],
        },
        "gridPos": {"w": width, "h": height},
    }


@dataclass(frozen=True)
class Axis:
    """The field along a chart's foot, where to read it, and what the chart says when a run has none of it."""

    field: str
    measurement: str
    where: str = ""
    interpolation: str = "stepAfter"
    absent: str = "No slot yet"


def chart(
    title: str,
    unit: str,
    axis: Axis,
    *queries: Json,
    note: str = "",
    style: Json | None = None,
    technologies: bool = False,
) -> Json:
    """`style` has Grafana's options for a line. With `technologies`, a line's colour follows from its name alone."""
    # A trend panel complains when its x field is missing, and shows `absent` only when the field is there but empty.
    # So one negative place, which every run has, is merged into the axis and then filtered out.
    places = [
        lines("run", {axis.field: '-1 * ("slots")'}),
        lines(axis.measurement, {axis.field: axis.field}, axis.where),
    ]
    # The queries of a live run are not answered at one instant, so the newest row may also lack its place on the axis.
    unplaced = [
        {"fieldName": axis.field, "config": {"id": "lower", "options": {"value": 0}}},
        {"fieldName": axis.field, "config": {"id": "isNull", "options": {}}},
    ]
    panel = _panel("trend", f"{title} ({unit}, by {axis.field})", note, [*places, *queries], axis.absent, 12, 9)
    panel["transformations"][:0] = [
        {"id": "merge", "options": {}, "filter": {"id": "byRefId", "options": "/^(?:A|B)$/"}},
        {"id": "joinByField", "options": {"byField": "Time", "mode": "outer"}},
        {"id": "filterByValue", "options": {"type": "exclude", "match": "any", "filters": unplaced}},
    ]
    panel["options"] = {
        "xField": axis.field,
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
        "tooltip": {"mode": "multi", "sort": "none"},
    }
    custom = {"drawStyle": "line", "lineInterpolation": axis.interpolation, "lineWidth": 2, "showPoints": "never"}
    palette = {"mode": "palette-classic-by-name" if technologies else "palette-classic"}
    panel["fieldConfig"]["defaults"] |= {"color": palette, "custom": custom | (style or {})}
    panel["fieldConfig"]["overrides"] += _named_lines(queries, axis, technologies)
    return panel


def _named_lines(queries: tuple[Json, ...], axis: Axis, technologies: bool) -> list[Json]:
    def occurs(name: str) -> bool:
        by_tag = ("$tag_day", "$tag_case") if name in CASES else ()
        return any(f' AS "{name}"' in each["query"] or each["alias"] in by_tag for each in queries)

    named = {name: colour for name, colour in _COLOURS.items() if occurs(name)}
    named |= _TECHNOLOGIES if technologies else {}
    # The defaults apply to the x field too. So it is kept linear, and the units go in the title, not in an axis label.
    overrides = [_override("byName", axis.field, {"custom.scaleDistribution": {"type": "linear"}})]
    for name, colour in named.items():
        settings: Json = {"color": {"mode": "fixed", "fixedColor": colour}}
        if name == "limit":
            settings["custom.lineStyle"] = {"fill": "dash", "dash": [8, 6]}
        overrides.append(_override("byRegexp", f"/^{name}$/i", settings))
    return overrides


def table(
    title: str,
    query: str,
    height: int = 4,
    width: int = 24,
    note: str = "",
    absent: str = "Nothing yet",
    **options: Any,
) -> Json:
    panel = _panel("table", title, note, [_target(query, "table")], absent, width, height)
    return panel | {"options": {"showHeader": True, **options}}


def figure(title: str, query: str, absent: str, note: str = "", width: int = 4, **display: Any) -> Json:
    """One number, set large. `display` has Grafana's options for it, such as `unit` and `decimals`."""
    panel = _panel("stat", title, note, [_target(query, "table")], absent, width, 4)
    panel["fieldConfig"]["defaults"] |= display
    value = {"calcs": ["lastNotNull"], "fields": "", "values": False}
    return panel | {"options": {"reduceOptions": value, "colorMode": "none", "graphMode": "none", "textMode": "value"}}


def verdict(title: str, query: str, absent: str, note: str, below_zero: str, otherwise: str, width: int = 8) -> Json:
    """A sentence, chosen by the sign of one number."""
    ranges = [(None, -1e-9, below_zero, colours.ALARM), (-1e-9, None, otherwise, colours.GREEN)]
    mappings = [
        {"type": "range", "options": {"from": low, "to": high, "result": {"text": text, "color": colour}}}
        for low, high, text, colour in ranges
    ]
    panel = figure(title, query, absent, note, width, mappings=mappings)
    panel["options"]["colorMode"] = "value"
    return panel


def _variable(name: str, query: str, **settings: Any) -> Json:
    """With no saved value Grafana takes the query's first, and `refresh` 2 asks again at every refresh."""
    common = {"type": "query", "datasource": DATA_SOURCE, "refresh": 2, "sort": 0, "allowCustomValue": False}
    return {"name": name, "query": query, **common, **settings}


def hidden(name: str, query: str) -> Json:
    """A value for other queries to use as `${name:raw}`. It is empty while its own query finds nothing."""
    return _variable(name, query, hide=2, skipUrlSync=True)


def dashboard(title: str, description: str, panels: list[Json], *variables: Json, newest: bool = False) -> Json:
    """Grafana keeps a chosen run for as long as it is on offer. So to offer only the `newest` is to follow it."""
    run = _variable(
        "run",
        f'SELECT "label" FROM "run" ORDER BY time DESC LIMIT {1 if newest else 500}',
        label="Newest run" if newest else "Run",
        regex=r"/^(?<text>(?<value>\S+) .*)$/",
        skipUrlSync=newest,
    )
    placed, x, y, row_height = [], 0, 0, 0
    for number, panel in enumerate(panels, 1):
        size = panel["gridPos"]
        if x + size["w"] > 24:
            x, y, row_height = 0, y + row_height, 0
        placed.append({"id": number, "datasource": DATA_SOURCE, **panel, "gridPos": {"x": x, "y": y, **size}})
        x, row_height = x + size["w"], max(row_height, size["h"])
    link = {"type": "dashboards", "tags": ["thermofleet"], "title": "Thermofleet", "icon": "dashboard", "tooltip": ""}
    return {
        "uid": f"thermofleet-{title.lower()}",
        "title": title,
        "description": description,
        "tags": ["thermofleet"],
        "schemaVersion": 42,
        "refresh": "5s",
        "time": {"from": "now-5m", "to": "now"},  # unused by the queries; being relative, it makes variables refresh
        "templating": {"list": [run, *variables]},
        "annotations": {"list": []},
        "links": [link | {"asDropdown": False, "targetBlank": False, "includeVars": True, "keepTime": False}],
        "panels": placed,
    }
