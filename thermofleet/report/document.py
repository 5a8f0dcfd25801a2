"""Sections into one HTML page that needs nothing else."""

import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from thermofleet.errors import ThermofleetError
from thermofleet.report.blocks import Section
from thermofleet.report.charts import Chart

ASSETS = Path(__file__).with_name("assets")
LONG_MINUTES = 2 * 1440 + 60  # past two days, a chart through time needs the whole width


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["unbroken"] = lambda text: re.sub(r"(?<=\d) (?=%|Hz|MW|h\b)", "\N{NO-BREAK SPACE}", text)
    return environment.get_template("page.html")


def _plotly_script() -> str:
    spec = find_spec("plotly")  # finding the package does not import it
    if spec is None or spec.origin is None:
        raise ThermofleetError("the report needs the package plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes().decode()


def document(title: str, subtitle: str, sections: Sequence[Section], clock: dict[str, Any] | None = None) -> str:
    figures = [block.figure() for section in sections for block in section.blocks if isinstance(block, Chart)]
    data = json.dumps({"clock": clock, "figures": figures}, separators=(",", ":"), allow_nan=False)
    return _template().render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        long=clock is not None and clock["minutes"] > LONG_MINUTES,
        style=(ASSETS / "page.css").read_text(encoding="utf-8"),
        data=data.replace("<", "\\u003c"),  # so that no text can end the script element
        scripts=[_plotly_script(), (ASSETS / "charts.js").read_text(encoding="utf-8")] if figures else [],
    )
