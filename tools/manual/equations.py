r"""Typeset LaTeX as MathML while the site is built, so that a page needs no script and nothing from elsewhere.

An equation is written as GitHub reads it: `$x$` in a line, and `$$` or a fenced `math` block on lines of its own.
"""

import html
import logging
import re
from importlib.resources import files as package_files
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

FENCED = re.compile(r"^( *)```math\n(.*?)\n *```$", re.DOTALL | re.MULTILINE)
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
BAR = re.compile(r"<mo>(&#x02016;|&#x0007C;)</mo>")
"""Without `\\left` or `\\right`, LaTeX does not stretch a bar, and a browser would."""
FONT = "STIXTwoMath-Regular.ttf"
"""A browser can stretch brackets and sums only with a font made for mathematics. ziamath carries this open one."""
STYLE = f"""
@font-face {{ font-family: "STIX Two Math"; src: url({FONT}); }}
math {{ font-family: "STIX Two Math", math; font-size: 1.1em; }}
mtext[mathvariant="monospace"] {{ font-family: monospace; font-size: 0.8em; }}
div.equation {{ overflow-x: auto; overflow-y: hidden; margin: 1em 0; padding: 0.2em 0; }}
mtd {{ padding: 0.25em 0.4em; }}
mtd[columnalign="left"] {{ text-align: left; text-align: -webkit-left; }}
mtd[columnalign="right"] {{ text-align: right; text-align: -webkit-right; padding-right: 0; }}
mtd[columnalign="right"] + mtd {{ padding-left: 0; }}
"""

log = logging.getLogger("mkdocs.hooks.equations")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    font = (package_files("ziamath") / "fonts" / FONT).read_bytes()
    files.append(File.generated(config, f"assets/{FONT}", content=font))
    files.append(File.generated(config, "assets/equations.css", content=STYLE))
    config.extra_css.append("assets/equations.css")
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return FENCED.sub(r"\n\1$$\n\2\n\1$$\n", markdown)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def typeset(marked: re.Match[str]) -> str:
        tag, latex = marked[1], html.unescape(marked[2]).replace("{aligned}", "{align*}")
        latex = re.sub(r"\\mathrm\{(\w)\}", r"\\text{\1}", latex)  # or a single letter stays italic
        try:
            mathml = convert(latex, display="block" if tag == "div" else "inline")
        except Exception as error:  # its errors have no base class of their own
            log.warning("%s: cannot typeset %s (%r)", page.file.src_uri, latex, error)
            return marked[0]
        mathml = mathml.replace(r"\_", "_")  # a key's name in \texttt keeps its escapes
        if unknown := re.search(r"\\[^<\s]*", mathml):
            log.warning("%s: cannot typeset %s in %s", page.file.src_uri, unknown[0], latex)
        mathml = BAR.sub(r'<mo stretchy="false">\1</mo>', mathml)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return MARKED.sub(typeset, content)
