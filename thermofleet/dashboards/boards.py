"""What each Grafana dashboard shows.

A panel is one call of `chart`, `table` or `figure` in a dashboard's list, which is laid out from left to right. A chart
that only some runs have takes an `Axis` that only those runs have. After a change, `python -m tools.generate` rewrites
the Compose stack's copies.
"""

from thermofleet.cases import CASES
from thermofleet.dashboards.grafana import (
    COORDINATED,
    COORDINATED_CASE,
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
    verdict,
)

NO_FLEET, NO_NETWORK = "No slot yet, or this run has no fleet", "No slot yet, or this run has no network"
SLOTS = Axis("hour", "slot")
LAST_WEEK = '"hour" > 0${reached:raw} - 168'  # a year has half a million minutes
MINUTES = Axis("hour", "minute", f"{COORDINATED} AND {LAST_WEEK}", "linear")
GROUPS = Axis("hour", "fleet", COORDINATED, absent=NO_FLEET)
SECURED = Axis("hour", "slot", '"worst_nadir_hz" >= 0', absent="No slot yet, or this run has no frequency security")
FLOWS = Axis("hour", "power_flow", absent=NO_NETWORK)
STORES = Axis("hour", "storage", COORDINATED, absent="No slot yet, or this run has no storage")
SAVINGS = Axis("hour", "saving", interpolation="linear", absent="No slot yet, or replay this run to fill the panel")
SERVICES = Axis("hour", "service", COORDINATED_CASE, absent="No slot yet, or this run has no response services")
UNITS = Axis("hour", "units", COORDINATED_CASE, absent="No slot yet, or no generator of this run has unit_mw")
FORECASTS = Axis("hour", "forecast", absent="No slot yet, or this run has no forecasts")
PLANS = Axis("plan", "posted", '"plan" >= 0 AND "gap" > 0', "linear", "No plan's gap is known")
SHORTFALLS = Axis("hour", "slot", '"lost_load_mw" >= 0', absent="No slot yet, or replay this run to fill the panel")

# The first plan's series have no tag, and `PLAN` is empty until there is a second.
THIS_PLAN = "\"plan\" = '${plan:raw}'"
HORIZON = Axis("hour", "iteration_slot", f"{THIS_PLAN} AND \"iteration\" = '0000'", absent="No iteration yet")
ITERATIONS = Axis("iteration", "iteration", THIS_PLAN, "linear", "No iteration yet")
GAPS = Axis("iteration", "iteration", f'{THIS_PLAN} AND "gap" > 0', "linear", "No gap between the bounds is known")

FROM_ZERO = {"axisSoftMin": 0}
STACKED = FROM_ZERO | {"stacking": {"mode": "normal", "group": "A"}, "fillOpacity": 70, "lineWidth": 0}
DOTS = {"showPoints": "always", "pointSize": 5, "spanNulls": True}
LOG = DOTS | {"scaleDistribution": {"type": "log", "log": 10}}
THIN = {"lineWidth": 1}

PLAN = hidden("plan", select("plan", {"plan": 'last("plan")'}, '"plan" > 0'))
LATEST = hidden("latest", select("iteration", {"latest": 'last("iteration")'}, THIS_PLAN))
REACHED = hidden("reached", select("slot", {"reached": 'last("hour")'}))
NADIR_LIMIT = hidden("limit", 'SELECT "nadir_limit_hz" FROM "run", "summary" WHERE "run" = \'${run:raw}\'')


def _each_case(field: str) -> list[Json]:
    """The coordinated case comes last, so that it covers the firm one where they are the same."""
    others = [lines(f"{case}_slot", {case: field}) for case in ("thermostat", "passive", "firm")]
    return [*others, lines("slot", {"coordinated": field})]


def _each(measurement: str, tag: str, field: str) -> Json:
    return lines(measurement, {field: field}, COORDINATED, f'"{tag}"', f"$tag_{tag}")


def _run(width: int = 12) -> Json:
    fields = {"Scenario": "scenario", "First slot": "first_slot", "Slots": "slots", "Money in": "currency"}
    return table("Run", select("run", fields), width=width, absent="No run yet")


def _outcome() -> list[Json]:
    """Two rows: the money, then the run and its shares."""
    when = "It is known when the run has finished, unless a slot could not be served."

    def share(title: str, field: str, note: str) -> Json:
        query = select("summary", {title: field})
        return figure(title, query, "Not known", f"{note} {when}", unit="percentunit", decimals=2)

    def money(title: str, field: str, note: str) -> Json:
        query = select("summary", {title: field})
        return figure(title, query, "Not known", f"{note} {when}", unit="locale", decimals=0)

    firm = "counting only the response that is there at every instant"
    net = "less the wear of the devices' extra starts, and the energy that they have only put off."
    pays = select("summary", {"net": "net_price_saving"})
    return [
        money("Money saved", '("generation_cost.thermostat" - "generation_cost.firm")', f"The saving, {firm}."),
        money(
            "By response alone", "saving.response_alone", "What thermostats that offer response save, with no prices."
        ),
        money("What prices add", "saving.prices_add", "The rest of the money saved."),
        money("Net saving", "net_saving", f"The money saved, {net}"),
        verdict(
            "Do prices pay?",
            pays,
            "Not known",
            f"What prices add, {net} {when}",
            "Prices add less than they cost",
            "Prices cover their cost",
        ),
        _run(),
        figure("Slots so far", select("slot", {"Slots so far": 'count("slot")'}), "0"),
        share("Firm saving", "firm_saving_fraction", f"The share of the cost saved, {firm}: the one to quote."),
        share("Saving", "saving_fraction", "The share of the cost saved, with response as the scenario credits it."),
    ]


def _saving_so_far() -> Json:
    parts = {"firm": "firm", "response alone": "response_alone", "prices add": "prices_add"}
    sums = [lines("saving", {name: f'cumulative_sum("{field}")'}) for name, field in parts.items()]
    note = "The firm saving, and the two parts that it is made of. A slot that a case cannot serve is left out."
    return chart("Saving so far", "money", SAVINGS, *sums, note=note, style=FROM_ZERO)


def _gap() -> Json:
    gap = lines("iteration", {"gap": '1000000 * ("gap")'}, GAPS.where)
    note = "At most this much of the cost could still be saved by better prices. 100 millionths are 0.01 %."
    note += " With rolling plans, this is the latest plan."
    return chart("Gap between the bounds", "millionths of the cost", GAPS, gap, note=note, style=LOG)


def _fleet_power() -> Json:
    power = lines("minute", {"fleet_mw": "fleet_mw"}, LAST_WEEK, '"day"', "$tag_day")
    note = "By the minute, over the latest seven days."
    return chart("The fleet against its thermostat baseline", "MW", MINUTES, power, note=note, style=THIN | FROM_ZERO)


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
    days = _each_case("worst_nadir_hz")
    return chart("Worst nadir after the largest loss", "Hz", SECURED, *days, limit, style=FROM_ZERO)


def _costs() -> list[Json]:
    """Release 0.1.0 stored the firm case's cost, and nothing else of it."""
    thermostat, passive, _, coordinated = _each_case("cost")
    return [thermostat, passive, lines("slot", {"firm": "firm_cost"}), coordinated]


def overview() -> Json:
    generation = _by_technology("Generation by technology", "mw")
    panels = [*_outcome(), _saving_so_far(), _gap(), _fleet_power(), _prices(), generation, _response(), _nadir()]
    description = "The newest run, from its negotiation to its saving."
    return dashboard("Overview", description, panels, PLAN, REACHED, NADIR_LIMIT, newest=True)


def negotiation() -> Json:
    latest = THIS_PLAN + ' AND "iteration" =~ /^0*${latest:raw}$/'
    some = THIS_PLAN + ' AND "iteration" =~ /^0*([0-9]|[1-9]0+|${latest:raw})$/'
    shown = "Iterations 0 to 9, then 10, 20 and so on, and the latest. With several zones, their plain mean."

    def curves(field: str) -> Json:
        return lines("iteration_slot", {field: field}, some, '"iteration"', "$tag_iteration")

    progress = {"Iteration": 'last("iteration")', "Energy imbalance, MW": 'last("energy_imbalance_mw")'}
    imbalances = {"energy": "energy_imbalance_mw", "response": "response_imbalance_mw"}
    energy = {"fleet": "fleet_mw", "operator": "operator_mw"}
    response = {"fleet": "fleet_response_mw", "operator": "operator_response_mw"}
    panels = [
        _run(),
        table("Latest", select("iteration", progress | {"Gap": 'last("gap")'}, THIS_PLAN), width=12),
        _gap(),
        chart(
            "Bounds on the least cost",
            "money",
            ITERATIONS,
            lines("iteration", {"lower": "lower", "upper": "upper"}, THIS_PLAN),
            note="What each iteration's prices give. The upper bound exists only where it was computed and feasible.",
            style=DOTS,
        ),
        chart("Energy price of each iteration", "money/MWh", HORIZON, curves("energy_price"), note=shown, style=THIN),
        chart(
            "Response price of each iteration", "money/MW/h", HORIZON, curves("response_price"), note=shown, style=THIN
        ),
        chart("Consumption in the latest iteration", "MW", HORIZON, lines("iteration_slot", energy, latest)),
        chart("Response in the latest iteration", "MW", HORIZON, lines("iteration_slot", response, latest)),
        chart("Imbalance", "rms MW", ITERATIONS, lines("iteration", imbalances, THIS_PLAN), style=LOG),
    ]
    return dashboard("Negotiation", "How the prices converge, in the latest plan.", panels, PLAN, LATEST)


def dispatch() -> Json:
    temperatures = {"1 %": "p01_c", "25 %": "p25_c", "median": "p50_c", "75 %": "p75_c", "99 %": "p99_c"}
    panels = [
        *_outcome(),
        _by_technology("Generation by technology", "mw"),
        _fleet_power(),
        _prices(),
        _response(),
        chart("Inertia", "MW s/Hz", SECURED, *_each_case("inertia_mws_per_hz"), style=FROM_ZERO),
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
        chart("Marginal price of inertia", "money/h for each MW s/Hz", SECURED, *_each_case("inertia_price")),
        chart("Generation cost", "money a slot", SLOTS, *_costs()),
        chart("CO2", "t a slot", SLOTS, *_each_case("co2_t"), style=FROM_ZERO),
        chart("Curtailment", "MW", SLOTS, *_each_case("curtailed_mw"), style=FROM_ZERO),
    ]
    return dashboard("Dispatch", "The realised slots, in each of the four cases.", panels, REACHED, NADIR_LIMIT)


def services() -> Json:
    def by_service(fields: dict[str, str], alias: str = "$tag_service $col") -> Json:
        return lines("service", fields, COORDINATED_CASE, '"service"', alias)

    holders = {"fleet": "fleet_mw", "generators": "generators_mw", "stores": "storage_mw"}
    means = {"Price, money/MW/h": 'mean("price")'}
    means |= {f"{name.capitalize()}, MW": f'mean("{field}")' for name, field in holders.items()}
    held = lines("service", {"mw": "mw"}, by='"service", "case"', alias="$tag_service, $tag_case")
    prices = by_service({"marginal": "price", "posted": "posted_price"})
    panels = [
        _run(24),
        table("Means so far", select("service", means, by='"service", "case"'), 9, absent=SERVICES.absent),
        chart("Price of each service", "money/MW/h", SERVICES, prices, style=FROM_ZERO),
        chart("Holders in the coordinated case", "MW", SERVICES, by_service(holders), style=STACKED),
        chart("Each service in each case", "MW", SERVICES, held, style=THIN | FROM_ZERO),
        _nadir(),
    ]
    return dashboard("Services", "Each response service's price, and who holds it.", panels, NADIR_LIMIT)


def operation() -> Json:
    def total(title: str, field: str, absent: str = "Known when the run has finished", scale: str = "") -> Json:
        columns = {case.capitalize(): f'{scale}("{field}.{case}")' for case in CASES}
        return table(title, select("summary", columns, f'"{field}.coordinated" >= 0'), width=12, absent=absent)

    whole_units = "Known when a run with whole units has finished"
    interval = {"At least, %": '100 * ("saving_interval.low")', "At most, %": '100 * ("saving_interval.high")'}
    on = lines("units", {"on": "units_on"}, by='"generator", "case"', alias="$tag_generator, $tag_case")
    both = lines("forecast", {"forecast": "forecast_mw", "outturn": "outturn_mw"}, by='"of"', alias="$tag_of $col")
    error = lines("forecast", {"error": '("outturn_mw" - "forecast_mw")'}, by='"of"', alias="$tag_of")
    gaps = lines("posted", {"gap": '1000000 * ("gap")'}, PLANS.where)
    panels = [
        _run(),
        figure("Plans so far", select("posted", {"Plans so far": 'count("lower")'}), "0"),
        table("The saving's interval", select("summary", interval), width=8, absent=whole_units),
        total("Insecure slots", "insecure_slots"),
        total("Lost load, MWh", "lost_load_mwh"),
        chart("Forecast and outturn", "MW", FORECASTS, both, style=THIN | FROM_ZERO),
        chart("Outturn less forecast", "MW", FORECASTS, error, style=THIN),
        chart("Lost load", "MW", SHORTFALLS, *_each_case("lost_load_mw"), style=FROM_ZERO),
        chart("Missing response", "MW", SHORTFALLS, *_each_case("missing_response_mw"), style=FROM_ZERO),
        chart("Units on", "units", UNITS, on, style=THIN | FROM_ZERO),
        chart("Gap of each plan", "millionths of the cost", PLANS, gaps, style=LOG),
        total("Gap of the commitment, %", "commitment_gap", whole_units, "100 * "),
    ]
    return dashboard("Operation", "Whole units, rolling plans, their forecasts, and what was not served.", panels)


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


DASHBOARDS = (overview, negotiation, dispatch, services, operation, households, network, storage)
