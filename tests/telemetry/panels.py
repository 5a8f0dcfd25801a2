"""Asks InfluxDB what Grafana would ask it, and checks that each answer has the shape that its panel draws."""

import re

# What only a run with whole units and forecasts has.
ROLLING_PANELS = {
    *("The saving's interval", "Gap of the commitment, %", "Units on", "Forecast and outturn", "Outturn less forecast")
}
# What a run of release 0.1.0 lacks: these lines of a panel, and these whole panels.
NEW_LINES = "passive", "firm"
NEW_PANELS = ROLLING_PANELS | {
    *("By response alone", "What prices add", "Net saving", "Do prices pay?", "Saving so far"),
    *("Means so far", "Price of each service", "Holders in the coordinated case", "Each service in each case"),
    *("Insecure slots", "Lost load, MWh", "Lost load", "Missing response", "Gap of each plan"),
}


def offered_runs(influx, dashboard):
    selector = dashboard["templating"]["list"][0]
    pattern = selector["regex"].strip("/").replace("(?<", "(?P<")
    return [re.match(pattern, row["label"])["value"] for row in influx.query(selector["query"])]


def answers(influx, dashboard, run_id):
    """Each panel, with the rows of each of its queries."""
    values = {"run": run_id}

    def ask(query):
        return influx.query(re.sub(r"\$\{(\w+):raw\}", lambda match: values[match[1]], query))

    for variable in dashboard["templating"]["list"][1:]:
        found = [list(row.values())[1] for row in ask(variable["query"])]
        values[variable["name"]] = f"{found[0]:g}" if found else ""
    return [(panel, [ask(target["query"]) for target in panel["targets"]]) for panel in dashboard["panels"]]


def empty_panels(influx, dashboard, run_id, lacking=()):
    """What each panel with no rows says instead, by its title. Every other must have all but the `lacking` columns."""
    empty = {}
    for panel, rows in answers(influx, dashboard, run_id):
        title, is_chart = panel["title"], panel["type"] == "trend"
        if is_chart:
            assert [row[panel["options"]["xField"]] < 0 for row in rows[0]] == [True], title
        if not any(value is not None for row in rows[is_chart] for name, value in row.items() if name != "time"):
            empty[title.split(" (")[0]] = panel["fieldConfig"]["defaults"]["noValue"]
            continue
        for target, answer in zip(panel["targets"], rows, strict=True):
            for column in re.findall(r' AS "([^"]+)"', target["query"]):  # a mistyped field is only a null
                assert column in lacking or any(row[column] is not None for row in answer), (title, column)
        if is_chart:  # one place on the axis for each time, ascending, and no value without a place
            axis = sorted({(row["time"], row[panel["options"]["xField"]]) for row in rows[1]})
            times, places = (list(column) for column in zip(*axis, strict=True))
            assert (times, places) == (sorted(set(times)), sorted(set(places))), title
            assert {row["time"] for answer in rows[2:] for row in answer} <= set(times), title
            for target, answer in zip(panel["targets"][2:], rows[2:], strict=True):  # and one value a line and place
                tags = re.findall(r'"(\w+)"', target["query"].partition("GROUP BY")[2])
                assert len({(row["time"], *map(row.get, tags)) for row in answer}) == len(answer), title
        elif panel["type"] == "stat":
            assert [len(row) for row in rows[0]] == [2], title
    return empty
