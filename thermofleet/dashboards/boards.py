"""What each Grafana dashboard shows.

A panel is one call of `chart`, `table` or `figure` in a dashboard's list, which is laid out from left to right. A chart
that only some runs have takes an `Axis` that only those runs have. After a change, `python -m tools.generate` rewrites
the Compose stack's copies.
"""

from thermofleet.dashboards.grafana import (
    COORDINATED,
    THERMOSTAT,
    Axis,
    Json,
    chart,
    dashboard,
    figure,
    hidden,
    lines,
    select,
    table,
)

NO_FLEET, NO_NETWORK = "No slot yet, or this run has no fleet", "No slot yet, or this run has no network"
SLOTS = Axis("hour", "slot")
MINUTES = Axis("hour", "minute", COORDINATED, "linear")
GROUPS = Axis("hour", "fleet", COORDINATED, absent=NO_FLEET)
SECURED = Axis("hour", "slot", '"worst_nadir_hz" >= 0', absent="No slot yet, or this run has no frequency security")
FLOWS = Axis("hour", "power_flow", absent=NO_NETWORK)
STORES = Axis("hour", "storage", COORDINATED, absent="No slot yet, or this run has no storage")
HORIZON = Axis("hour", "iteration_slot", "\"iteration\" = '0000'", absent="No iteration yet")
ITERATIONS = Axis("iteration", "iteration", interpolation="linear", absent="No iteration yet")
GAPS = Axis("iteration", "iteration", '"gap" > 0', "linear", "No gap between the bounds is known")

FROM_ZERO = {"axisSoftMin": 0}
STACKED = FROM_ZERO | {"stacking": {"mode": "normal", "group": "A"}, "fillOpacity": 70, "lineWidth": 0}
DOTS = {"showPoints": "always", "pointSize": 5, "spanNulls": True}
LOG = DOTS | {"scaleDistribution": {"type": "log", "log": 10}}
THIN = {"lineWidth": 1}

LATEST = hidden("latest", select("iteration", {"latest": 'last("iteration")'}))
NADIR_LIMIT = hidden("limit", 'SELECT "nadir_limit_hz" FROM "run", "summary" WHERE "run" = \'${run:raw}\'')


def _both_days(field: str) -> list[Json]:
    return [lines("slot", {"coordinated": field}), lines("thermostat_slot", {"thermostat": field})]


def _each(measurement: str, tag: str, field: str) -> Json:
    return lines(measurement, {field: field}, COORDINATED, f'"{tag}"', f"$tag_{tag}")


def _run(width: int = 12) -> Json:
    fields = {"Scenario": "scenario", "First slot": "first_slot", "Slots": "slots", "Money in": "currency"}
    return table("Run", select("run", fields), width=width, absent="No run yet")


def _outcome() -> list[Json]:
    def share(title: str, field: str, note: str) -> Json:
        query = select("summary", {title: field})
        note += " It is known when the run has finished, unless a slot could not be served."
        return figure(title, query, "Not known", note, unit="percentunit", decimals=2)

    firm = "The share of the cost saved, counting only the response that is there at every instant: the one to quote."
    return [
        figure("Slots so far", select("slot", {"Slots so far": 'count("slot")'}), "0"),
        share("Firm saving", "firm_saving_fraction", firm),
        share("Saving", "saving_fraction", "The share of the cost saved, counting each slot's mean response."),
    ]


def _gap() -> Json:
    gap = lines("iteration", {"gap": '1000000 * ("gap")'}, GAPS.where)
    note = "At most this much of the cost could still be saved by better prices. 100 millionths are 0.01 %."
    return chart("Gap between the bounds", "millionths of the cost", GAPS, gap, note=note, style=LOG)


def _fleet_power() -> Json:
    power = lines("minute", {"fleet_mw": "fleet_mw"}, by='"day"', alias="$tag_day")
    return chart("The fleet against its thermostat baseline", "MW", MINUTES, power, style=THIN | FROM_ZERO)


def _by_technology(title: str, field: str) -> Json:
    return chart(title, "MW", SLOTS, _each("generator", "generator", field), style=STACKED, technologies=True)


def _prices() -> Json:
    prices = {"energy, money/MWh": "energy_price", "response, money/MW/h": "response_price"}
    return chart("Posted prices", "money", SLOTS, lines("slot", prices), style=FROM_ZERO)


def _response() -> Json:
    fleet = {"fleet": "fleet_response_mw", "fleet at its least": "fleet_response_min_mw", "total": "response_mw"}
    holders = _each("generator", "generator", "response_mw"), lines("slot", fleet)
    return chart("Frequency response", "MW", SECURED, *holders, style=FROM_ZERO, technologies=True)


def _nadir() -> Json:
    # The leading 0 keeps the query valid while the limit is unknown, and the condition then leaves the line out.
    limit = lines("slot", {"limit": '0 * ("hour") + 0${limit:raw}'}, "0${limit:raw} > 0")
    days = _both_days("worst_nadir_hz")
    return chart("Worst nadir after the largest loss", "Hz", SECURED, *days, limit, style=FROM_ZERO)


def overview() -> Json:
    generation = _by_technology("Generation by technology", "mw")
    panels = [_run(), *_outcome(), _gap(), _fleet_power(), _prices(), generation, _response(), _nadir()]
    description = "The newest run, from its negotiation to its saving."
    return dashboard("Overview", description, panels, NADIR_LIMIT, newest=True)


def negotiation() -> Json:
    latest = '"iteration" =~ /^0*${latest:raw}$/'
    some = '"iteration" =~ /^0*([0-9]|[1-9]0+|${latest:raw})$/'
    shown = "Iterations 0 to 9, then 10, 20 and so on, and the latest. With several zones, their plain mean."

    def curves(field: str) -> Json:
        return lines("iteration_slot", {field: field}, some, '"iteration"', "$tag_iteration")

    progress = {"Iteration": 'last("iteration")', "Energy imbalance, MW": 'last("energy_imbalance_mw")'}
    imbalances = {"energy": "energy_imbalance_mw", "response": "response_imbalance_mw"}
    energy = {"fleet": "fleet_mw", "operator": "operator_mw"}
    response = {"fleet": "fleet_response_mw", "operator": "operator_response_mw"}
    panels = [
        _run(),
        table("Latest", select("iteration", progress | {"Gap": 'last("gap")'}), width=12),
        _gap(),
        chart(
            "Bounds on the least cost",
            "money",
            ITERATIONS,
            lines("iteration", {"lower": "lower", "upper": "upper"}),
            note="What each iteration's prices give. The upper bound exists only where it was computed and feasible.",
            style=DOTS,
        ),
        chart("Energy price of each iteration", "money/MWh", HORIZON, curves("energy_price"), note=shown, style=THIN),
        chart(
            "Response price of each iteration", "money/MW/h", HORIZON, curves("response_price"), note=shown, style=THIN
        ),
        chart("Consumption in the latest iteration", "MW", HORIZON, lines("iteration_slot", energy, latest)),
        chart("Response in the latest iteration", "MW", HORIZON, lines("iteration_slot", response, latest)),
        chart("Imbalance", "rms MW", ITERATIONS, lines("iteration", imbalances), style=LOG),
    ]
    return dashboard("Negotiation", "How the prices converge.", panels, LATEST)


def dispatch() -> Json:
    temperatures = {"1 %": "p01_c", "25 %": "p25_c", "median": "p50_c", "75 %": "p75_c", "99 %": "p99_c"}
    panels = [
        _run(),
        *_outcome(),
        _by_technology("Generation by technology", "mw"),
        _fleet_power(),
        _prices(),
        _response(),
        chart("Inertia", "MW s/Hz", SECURED, *_both_days("inertia_mws_per_hz"), style=FROM_ZERO),
        chart(
            "Temperatures",
            "°C",
            GROUPS,
            lines("fleet", temperatures, COORDINATED, '"fleet"', "$tag_fleet $col"),
            note="Quantiles over each group's devices at the end of each slot.",
            style=THIN,
        ),
        _by_technology("Committed capacity", "committed_mw"),
        _nadir(),
        chart("Marginal price of inertia", "money/h for each MW s/Hz", SECURED, *_both_days("inertia_price")),
        chart("Generation cost", "money a slot", SLOTS, *_both_days("cost"), lines("slot", {"firm": "firm_cost"})),
        chart("CO2", "t a slot", SLOTS, *_both_days("co2_t"), style=FROM_ZERO),
        chart("Curtailment", "MW", SLOTS, *_both_days("curtailed_mw"), style=FROM_ZERO),
    ]
    return dashboard("Dispatch", "The realised day, beside the same day on thermostats.", panels, NADIR_LIMIT)


def households() -> Json:
    def compared(title: str, unit: str, field: str) -> Json:
        groups = lines("fleet", {"value": field}, by='"fleet", "day"', alias="$tag_fleet, $tag_day")
        return chart(title, unit, GROUPS, groups, style=FROM_ZERO)

    totals = {
        "Energy, kWh": 'sum("device_kwh")',
        "Bill": 'sum("bill")',
        "Response revenue": 'sum("response_revenue")',
        "Starts": 'sum("starts")',
        "Out of band, %": '100 * mean("out_of_band_fraction")',
    }
    panels = [
        _run(24),
        table("One device, over the slots so far", select("fleet", totals, by='"fleet", "day"'), 8, absent=NO_FLEET),
        compared("Power by group", "MW", "mw"),
        compared("Response by group", "MW", "response_mw"),
        compared("Bill of one device", "money a slot", "bill"),
        compared("Starts of one device", "starts a slot", "starts"),
        compared("Deviation from the target", "rms °C", "rms_deviation_c"),
        compared("Time outside the band", "%", '100 * ("out_of_band_fraction")'),
    ]
    return dashboard("Households", "What coordination means for each group of devices.", panels)


def network() -> Json:
    def by_day(fields: dict[str, str], alias: str = "$tag_day") -> Json:
        return lines("power_flow", fields, by='"day"', alias=alias)

    voltages = {"lowest": "min_voltage_pu", "highest": "max_voltage_pu"}
    peak = "Peak loading, %"
    peaks = select("branch", {peak: 'max("loading_percent")'}, by='"branch", "day"')
    solved = select("power_flow", {"Attempted": 'count("converged")', "Converged": 'sum("converged")'})
    rating = lines("power_flow", {"limit": '0 * ("hour") + 100'}, COORDINATED)
    panels = [
        _run(),
        table("Power flows", solved, width=12, absent=NO_NETWORK),
        chart(
            "Highest branch loading", "%", FLOWS, by_day({"loading": "max_loading_percent"}), rating, style=FROM_ZERO
        ),
        table("Branches", peaks, height=9, width=12, absent=NO_NETWORK, sortBy=[{"displayName": peak, "desc": True}]),
        chart("Voltage range", "p.u.", FLOWS, by_day(voltages, "$tag_day, $col")),
        chart("Losses", "MW", FLOWS, by_day({"losses": "losses_mw"}), style=FROM_ZERO),
        chart("Posted energy price by zone", "money/MWh", SLOTS, _each("zone", "zone", "energy_price"), style=THIN),
        chart("Voltage by bus", "p.u.", FLOWS, _each("bus", "bus", "voltage_pu"), style=THIN),
    ]
    return dashboard("Network", "AC power flows and zonal prices, for a scenario with a network.", panels)


def storage() -> Json:
    def stores(day: str) -> Json:
        fields = {"charge": "charge_mw", "discharge": "discharge_mw"}
        return lines("storage", fields, day, '"store"', "$tag_store $col")

    def compared(field: str) -> Json:
        return lines("storage", {field: field}, by='"store", "day"', alias="$tag_store, $tag_day")

    panels = [
        _run(24),
        chart("Power on the coordinated day", "MW", STORES, stores(COORDINATED)),
        chart("Power on the thermostat day", "MW", STORES, stores(THERMOSTAT)),
        chart("Stored energy", "MWh at the end of the slot", STORES, compared("energy_mwh"), style=FROM_ZERO),
        chart("Response", "MW", STORES, compared("response_mw"), style=FROM_ZERO),
    ]
    return dashboard("Storage", "The stores, for a scenario that has any.", panels)


DASHBOARDS = (overview, negotiation, dispatch, households, network, storage)
