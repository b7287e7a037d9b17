"""A document as one self-contained HTML page, or as a fragment for a notebook."""

import io
import re
import warnings
from functools import cache
from html import escape
from typing import TYPE_CHECKING

from exactab.present import notation
from exactab.present.document import Document, Figure
from exactab.present.pictures.settings import default_settings
from exactab.present.pictures.style import WIDTH
from exactab.results.text import printable

if TYPE_CHECKING:
    from jinja2 import Template

_STACK = "display:inline-block;vertical-align:middle;text-align:center;margin:.15em .2em"


def write(document: Document) -> str:
    """A page with its styles and pictures inside it."""
    return _template("page.html").render(document=document)


def fragment(document: Document) -> str:
    """The document without a page around it."""
    return _template("blocks.html").render(document=document)


@cache
def _template(name: str) -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("exactab.present.writers", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        text=printable, formula=_formula, svg=_svg, kind=lambda block: type(block).__name__
    )
    return environment.get_template(name)


def _formula(source: str) -> str:
    """A formula in plain HTML, which needs neither a script nor a font for mathematics."""
    parts = (
        notation.rendered(notation.parsed(piece), _run, _command)
        for piece in notation.pieces(source)
    )
    return " ".join(f'<span style="display:inline-block;text-indent:0">{x}</span>' for x in parts)


def _run(text: str) -> str:
    return re.sub(r"(?<![A-Za-z])[A-Za-zα-ω](?![A-Za-z])", r"<i>\g<0></i>", escape(text))


def _command(name: str, first: str, second: str = "") -> str:
    if name in (r"\frac", r"\binom"):
        rule = "border-top:1px solid" if name == r"\frac" else ""
        below = f'<span style="display:block;{rule}">{second}</span>'
        stack = f'<span style="{_STACK}">{first}{below}</span>'
        if rule:
            return stack
        bracket = '<span style="font-size:200%;vertical-align:middle;font-weight:100">{}</span>'
        return bracket.format("(") + stack + bracket.format(")")
    return {
        "^": f"<sup>{first}</sup>",
        "_": f"<sub>{first}</sub>",
        r"\sqrt": f'√<span style="border-top:1px solid">{first}</span>',
        r"\text": first,
    }[name]


def _svg(block: Figure, number: int) -> str:
    """A picture as an `svg` element whose text is text, and whose ids are its own."""
    import matplotlib.figure

    with default_settings(salt=str(number)), warnings.catch_warnings():
        # The browser's fonts draw the text, so a glyph that matplotlib's lack does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = matplotlib.figure.Figure((WIDTH, block.height), dpi=72, layout="constrained")
        block.draw(figure.add_subplot())
        drawn = io.StringIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(drawn, format="svg", bbox_inches="tight", metadata=unsigned)
    element = "<svg" + drawn.getvalue().partition("<svg")[2]
    element = re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2)
    return re.sub(r'<g id="[^"]*"', "<g", element)
