"""Small networks that can be checked by hand, and scenarios on them. Nothing here imports pandapower."""

from thermofleet.inputs.scenario import Scenario


def bus(number, kind=1, load_mw=0.0, load_mvar=0.0, shunt_mw=0.0, shunt_mvar=0.0, kv=400.0):
    return [number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, 1, 1, 0, kv, 1, 1.1, 0.9]


def gen(number, voltage_pu=1.0, status=1):
    return [number, 0, 0, 9999, -9999, voltage_pu, 100, status, 9999, 0]


def branch(start, end, x=0.01, r=0.0, b=0.0, limit_mw=1000.0, ratio=0.0, shift_degree=0.0, status=1):
    return [start, end, r, x, b, limit_mw, 0, 0, ratio, shift_degree, status, -360, 360]


def dcline(start, end, set_mw=0.0, min_mw=0.0, max_mw=50.0, loss_mw=0.0, loss_share=0.0, to_pu=1.0, status=1):
    return [start, end, status, set_mw, 0, 0, 0, 1, to_pu, min_mw, max_mw, -99, 99, -99, 99, loss_mw, loss_share]


def matrix(name, rows):
    return f"mpc.{name} = [\n" + "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows) + "];\n"


def matpower_text(buses, gens, branches):
    text = "function mpc = example\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    return text + matrix("bus", buses) + matrix("gen", gens) + matrix("branch", branches)


def triangle_rows(limits_mw=(1000.0, 1000.0, 1000.0), loads_mw=(0.0, 0.0, 100.0), x=0.01):
    buses = [bus(number, kind, load) for number, kind, load in zip((1, 2, 3), (3, 2, 1), loads_mw, strict=True)]
    ends = ((1, 2), (1, 3), (2, 3))
    return buses, [gen(1), gen(2)], [branch(*pair, x, limit_mw=mw) for pair, mw in zip(ends, limits_mw, strict=True)]


def triangle(limits_mw=(1000.0, 1000.0, 1000.0), loads_mw=(0.0, 0.0, 100.0), x=0.01):
    """MATPOWER text for buses 1, 2 and 3, joined by lossless lines 1-2, 1-3 and 2-3 of equal reactance.

    Buses 1 and 2 hold 1 pu. Of the power sent from one bus to another, two thirds take the direct line.
    """
    return matpower_text(*triangle_rows(limits_mw, loads_mw, x))


def scenario_on(data, case="case.m", generator_buses=1, mode="monitor", **tables):
    """A scenario with one generator, on a case with this content."""
    content = {
        "horizon": {"date": "2025-01-03"},
        "demand": {"mw": 100},
        "generators": {"gas": {"capacity_mw": 1000, "buses": generator_buses}},
        "network": {"case": case, "data": data, "mode": mode},
    }
    return Scenario.model_validate(content | tables)
