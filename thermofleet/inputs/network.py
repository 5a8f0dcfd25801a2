"""The scenario's tables for the network: its case, and controllable DC links between its buses."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from thermofleet.inputs.fields import NonNegativeSeries, Number, Series, Table, key


def _as_text(value: Any) -> Any:
    """A bus's number may be given unquoted."""
    return str(value) if type(value) is int else value


Bus = Annotated[str, BeforeValidator(_as_text)]


class Network(Table):
    case: str = key("none", "", "`none`, `gb-reduced`, or a pandapower JSON or MATPOWER file.")
    mode: Literal["monitor", "constrain"] = key(
        "monitor", "", "`monitor` runs AC power flows. `constrain` also limits DC flows and prices each bus."
    )
    rating_margin: Number = key(
        0.0, "share", "The share of each branch's rating that `constrain` holds back from DC flows.", ge=0, lt=1
    )
    data: str | None = key(None, "", "The case file's content. Loading fills it in, so a saved scenario stands alone.")


class Link(Table):
    """A flow that the operator sets, as in PyPSA: `from_bus` gives it, and `to_bus` gets `efficiency` times it."""

    from_bus: Bus = key(..., "", "The bus, by number or name, at which the flow is measured.")
    to_bus: Bus = key(..., "", "The bus that a positive flow goes to.")
    max_mw: NonNegativeSeries = key(..., "MW", "Largest flow.")
    min_mw: Series | None = key(None, "MW", "Least flow, negative if it may run backwards. By default, minus `max_mw`.")
    efficiency: Number = key(1.0, "share", "`to_bus` receives this times the flow.", gt=0, le=1)
    linear_cost: Series = key(0.0, "money/MWh", "Cost of the flow. A backward flow earns it.")
