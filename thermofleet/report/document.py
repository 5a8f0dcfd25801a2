"""Sections into one HTML page that needs nothing else."""

import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from thermofleet.errors import ThermofleetError
from thermofleet.report.blocks import Section
from thermofleet.report.charts import Chart, Json
from thermofleet.report.clock import LONGEST_IN_FULL_MINUTES

ASSETS = Path(__file__).with_name("assets")
LONG_MINUTES = 2 * 1440 + 60  # past two days, a chart through time needs the whole width
_LIMITS = {"long": LONG_MINUTES, "inFull": LONGEST_IN_FULL_MINUTES}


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


def chart_scripts() -> list[str]:
    return [_plotly_script(), (ASSETS / "charts.js").read_text(encoding="utf-8")]


def figures_of(section: Section) -> list[Json]:
    return [block.figure() for block in section.blocks if isinstance(block, Chart)]


def document(title: str, subtitle: str, sections: Sequence[Section], clock: Json | None = None) -> str:
    figures = [figure for section in sections for figure in figures_of(section)]
    scripts = [*chart_scripts(), "drawCharts(document);"] if figures else []
    return rendered(title, subtitle, sections, clock, figures, scripts)


def rendered(
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    clock: Json | None,
    figures: Sequence[Json],
    scripts: Sequence[str] = (),
    live_style: str = "",
) -> str:
    """`figures` has one for each chart, in order. With `live_style`, the page may ask its own server for news."""
    data = json.dumps({"clock": clock, "figures": figures, "limits": _LIMITS}, separators=(",", ":"), allow_nan=False)
    return _template().render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        long=clock is not None and clock["minutes"] > LONG_MINUTES,
        live=bool(live_style),
        style=(ASSETS / "page.css").read_text(encoding="utf-8") + live_style,
        data=data.replace("<", "\\u003c"),  # so that no text can end the script element
        scripts=scripts,
    )
