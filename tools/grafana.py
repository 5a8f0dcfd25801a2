"""The parts that Grafana dashboards are made of.

A run's points carry simulated times, which may lie in any year, while a time series panel shows only the time
picker's range. So no query has a time filter, and every chart is a trend panel against a numeric field.
"""

from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]

DATA_SOURCE = {"type": "influxdb", "uid": "thermofleet"}
COORDINATED = "\"day\" = 'coordinated'"
THERMOSTAT = "\"day\" = 'thermostat'"
_WITHOUT_TIME = {"id": "organize", "options": {"excludeByName": {"Time": True}}}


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


@dataclass(frozen=True)
class Axis:
    """The field along a chart's foot, and where to read it."""

    field: str
    measurement: str
    where: str = ""
    interpolation: str = "stepAfter"


def chart(title: str, unit: str, axis: Axis, *queries: Json, note: str = "", style: Json | None = None) -> Json:
    targets = [lines(axis.measurement, {axis.field: axis.field}, axis.where), *queries]
    custom = {"drawStyle": "line", "lineInterpolation": axis.interpolation, "lineWidth": 2}
    # The defaults apply to the x field too. So it is kept linear, and the units go in the title, not in an axis label.
    linear_axis = {
        "matcher": {"id": "byNames", "options": {"mode": "include", "names": [axis.field]}},
        "properties": [{"id": "custom.scaleDistribution", "value": {"type": "linear"}}],
    }
    # The queries of a live run are not answered at one instant, so the newest row may lack its place on the axis.
    no_place = {"fieldName": axis.field, "config": {"id": "isNull", "options": {}}}
    return {
        "type": "trend",
        "title": f"{title} ({unit}, by {axis.field})",
        "description": note,
        "targets": [target | {"refId": chr(ord("A") + place)} for place, target in enumerate(targets)],
        "transformations": [
            {"id": "joinByField", "options": {"byField": "Time", "mode": "outer"}},
            {"id": "filterByValue", "options": {"type": "exclude", "match": "any", "filters": [no_place]}},
            _WITHOUT_TIME,
        ],
        "options": {
            "xField": axis.field,
            "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
            "tooltip": {"mode": "multi", "sort": "none"},
        },
        "fieldConfig": {
            "defaults": {"color": {"mode": "palette-classic"}, "custom": custom | (style or {})},
            "overrides": [linear_axis],
        },
        "gridPos": {"w": 12, "h": 9},
    }


def table(title: str, query: str, height: int = 4, width: int = 24, note: str = "", **options: Any) -> Json:
    return {
        "type": "table",
        "title": title,
        "description": note,
        "targets": [_target(query, "table") | {"refId": "A"}],
        "transformations": [_WITHOUT_TIME],
        "options": {"showHeader": True, **options},
        "fieldConfig": {"defaults": {}, "overrides": []},
        "gridPos": {"w": width, "h": height},
    }


def variable(name: str, query: str, **settings: Any) -> Json:
    """With no saved value Grafana takes the query's first, and `refresh` 2 asks again at every refresh."""
    common = {"type": "query", "datasource": DATA_SOURCE, "refresh": 2, "sort": 0, "allowCustomValue": False}
    return {"name": name, "query": query, **common, **settings}


def dashboard(title: str, description: str, panels: list[Json], *variables: Json) -> Json:
    run = variable(
        "run",
        'SELECT "label" FROM "run" ORDER BY time DESC LIMIT 500',
        label="Run",
        regex=r"/^(?<text>(?<value>\S+) .*)$/",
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
