"""What each Grafana dashboard shows. `python -m tools.generate` writes them to docker/grafana/dashboards."""

from tools.grafana import COORDINATED, THERMOSTAT, Axis, Json, chart, dashboard, lines, select, table, variable

SLOTS = Axis("hour", "slot")
MINUTES = Axis("hour", "minute", COORDINATED, "linear")
HORIZON = Axis("hour", "iteration_slot", "\"iteration\" = '0000'")
ITERATIONS = Axis("iteration", "iteration", interpolation="linear")

LOG = {"scaleDistribution": {"type": "log", "log": 10}}
STACKED = {"stacking": {"mode": "normal", "group": "A"}, "fillOpacity": 70, "lineWidth": 0}
THIN = {"lineWidth": 1}


def _both_days(field: str) -> list[Json]:
    return [lines("slot", {"coordinated": field}), lines("thermostat_slot", {"thermostat": field})]


def _each(measurement: str, tag: str, field: str) -> Json:
    return lines(measurement, {field: field}, COORDINATED, f'"{tag}"', f"$tag_{tag}")


def _run() -> Json:
    fields = {"Scenario": "scenario", "First slot": "first_slot", "Slots": "slots", "Money in": "currency"}
    return table("Run", select("run", fields), width=12)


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
        chart("Energy price of each iteration", "money/MWh", HORIZON, curves("energy_price"), note=shown, style=THIN),
        chart(
            "Response price of each iteration", "money/MW/h", HORIZON, curves("response_price"), note=shown, style=THIN
        ),
        chart("Imbalance", "rms MW", ITERATIONS, lines("iteration", imbalances), style=LOG),
        chart(
            "Bounds on the least cost",
            "money",
            ITERATIONS,
            lines("iteration", {"lower": "lower", "upper": "upper"}),
            note="What each iteration's prices give. The upper bound exists only where it was computed and feasible.",
            style={"showPoints": "always"},
        ),
        chart("Consumption in the latest iteration", "MW", HORIZON, lines("iteration_slot", energy, latest)),
        chart("Response in the latest iteration", "MW", HORIZON, lines("iteration_slot", response, latest)),
        chart("Gap between the bounds", "share", ITERATIONS, lines("iteration", {"gap": "gap"}), style=LOG),
    ]
    newest = variable("latest", select("iteration", {"latest": 'last("iteration")'}), hide=2, skipUrlSync=True)
    return dashboard("Negotiation", "How the prices converge.", panels, newest)


def dispatch() -> Json:
    temperatures = {"1 %": "p01_c", "25 %": "p25_c", "median": "p50_c", "75 %": "p75_c", "99 %": "p99_c"}
    fleet_response = {"fleet": "fleet_response_mw", "fleet at its least": "fleet_response_min_mw"}
    prices = {"energy, money/MWh": "energy_price", "response, money/MW/h": "response_price"}
    outcome = {"Saving, %": '100 * ("saving_fraction")', "Gap": "bounds.gap", "Largest swing, MW": "largest_swing_mw"}
    panels = [
        _run(),
        table("Outcome", select("summary", outcome), width=12, note="Filled when the run has finished."),
        chart("Generation by technology", "MW", SLOTS, _each("generator", "generator", "mw"), style=STACKED),
        chart(
            "The fleet against its thermostat baseline",
            "MW",
            MINUTES,
            lines("minute", {"fleet_mw": "fleet_mw"}, by='"day"', alias="$tag_day"),
            style=THIN,
        ),
        chart("Posted prices", "money", SLOTS, lines("slot", prices)),
        chart(
            "Frequency response",
            "MW",
            SLOTS,
            _each("generator", "generator", "response_mw"),
            lines("slot", fleet_response | {"total": "response_mw"}),
        ),
        chart("Inertia", "MW s/Hz", SLOTS, *_both_days("inertia_mws_per_hz")),
        chart(
            "Temperatures",
            "°C",
            SLOTS,
            lines("fleet", temperatures, COORDINATED, '"fleet"', "$tag_fleet $col"),
            note="Quantiles over each group's devices at the end of each slot.",
            style=THIN,
        ),
        chart("Committed capacity", "MW", SLOTS, _each("generator", "generator", "committed_mw"), style=STACKED),
        chart("Worst nadir after the largest loss", "Hz", SLOTS, *_both_days("worst_nadir_hz")),
        chart("Marginal price of inertia", "money/h for each MW s/Hz", SLOTS, *_both_days("inertia_price")),
        chart("Generation cost", "money a slot", SLOTS, *_both_days("cost")),
        chart("CO2", "t a slot", SLOTS, *_both_days("co2_t")),
        chart("Curtailment", "MW", SLOTS, *_both_days("curtailed_mw")),
    ]
    return dashboard("Dispatch", "The realised day, beside the same day on thermostats.", panels)


def households() -> Json:
    def compared(field: str) -> Json:
        return lines("fleet", {"value": field}, by='"fleet", "day"', alias="$tag_fleet, $tag_day")

    totals = {
        "Energy, kWh": 'sum("device_kwh")',
        "Bill": 'sum("bill")',
        "Response revenue": 'sum("response_revenue")',
        "Starts": 'sum("starts")',
        "Out of band, %": '100 * mean("out_of_band_fraction")',
    }
    panels = [
        _run(),
        table("One device, over the slots so far", select("fleet", totals, by='"fleet", "day"'), height=8),
        chart("Power by group", "MW", SLOTS, compared("mw")),
        chart("Response by group", "MW", SLOTS, _each("fleet", "fleet", "response_mw")),
        chart("Bill of one device", "money a slot", SLOTS, compared("bill")),
        chart("Starts of one device", "starts a slot", SLOTS, compared("starts")),
        chart("Deviation from the target", "rms °C", SLOTS, compared("rms_deviation_c")),
        chart("Time outside the band", "%", SLOTS, compared('100 * ("out_of_band_fraction")')),
    ]
    return dashboard("Households", "What coordination means for each group of devices.", panels)


def network() -> Json:
    def by_day(fields: dict[str, str], alias: str = "$tag_day") -> Json:
        return lines("power_flow", fields, by='"day"', alias=alias)

    voltages = {"lowest": "min_voltage_pu", "highest": "max_voltage_pu"}
    peak = "Peak loading, %"
    peaks = select("branch", {peak: 'max("loading_percent")'}, by='"branch", "day"')
    panels = [
        _run(),
        table(
            "Power flows",
            select("power_flow", {"Attempted": 'count("converged")', "Converged": 'sum("converged")'}),
            width=12,
        ),
        chart("Highest branch loading", "%", SLOTS, by_day({"loading": "max_loading_percent"})),
        table("Branches", peaks, height=9, width=12, sortBy=[{"displayName": peak, "desc": True}]),
        chart("Voltage range", "p.u.", SLOTS, by_day(voltages, "$tag_day, $col")),
        chart("Losses", "MW", SLOTS, by_day({"losses": "losses_mw"})),
        chart("Posted energy price by zone", "money/MWh", SLOTS, _each("zone", "zone", "energy_price"), style=THIN),
        chart("Voltage by bus", "p.u.", SLOTS, _each("bus", "bus", "voltage_pu"), style=THIN),
    ]
    return dashboard("Network", "AC power flows and zonal prices, for a scenario with a network.", panels)


def storage() -> Json:
    def stores(day: str) -> Json:
        fields = {"charge": "charge_mw", "discharge": "discharge_mw"}
        return lines("storage", fields, day, '"store"', "$tag_store $col")

    def compared(field: str) -> Json:
        return lines("storage", {field: field}, by='"store", "day"', alias="$tag_store, $tag_day")

    panels = [
        _run() | {"gridPos": {"w": 24, "h": 4}},
        chart("Power on the coordinated day", "MW", SLOTS, stores(COORDINATED)),
        chart("Power on the thermostat day", "MW", SLOTS, stores(THERMOSTAT)),
        chart("Stored energy", "MWh at the end of the slot", SLOTS, compared("energy_mwh")),
        chart("Response", "MW", SLOTS, compared("response_mw")),
    ]
    return dashboard("Storage", "The stores, for a scenario that has any.", panels)


DASHBOARDS = (negotiation, dispatch, households, network, storage)
