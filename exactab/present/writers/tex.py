"""Characters and formulas as TeX has them, for both LaTeX and Markdown."""

import re
import unicodedata

from exactab.present import notation

_LINE = 72
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek_command(letter: str) -> str:
    _, case, _, name = unicodedata.name(letter).replace("LAMDA", "LAMBDA").split()
    return "\\" + (name.lower() if case == "SMALL" else name.title())


SYMBOLS = {letter: _greek_command(letter) for letter in _GREEK} | {
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "≈": r"\approx",
    "≠": r"\neq",
    "≤": r"\leq",
    "≥": r"\geq",
    "∞": r"\infty",
    "→": r"\to",
    "⋯": r"\cdots",
    "…": r"\ldots",
    "′": "'",
    "ς": r"\varsigma",
    "ο": "o",
}
_IN_FORMULAS = SYMBOLS | {"Σ": r"\sum", "Π": r"\prod"}


def formula(source: str) -> str:
    """A formula for display, in several lines if it is long."""
    lines = [
        notation.rendered(notation.parsed(line), _run, _command)
        for line in notation.broken(source, _LINE)
    ]
    if len(lines) == 1:
        return lines[0]
    return "\\begin{aligned}\n&" + " \\\\\n&\\qquad {}".join(lines) + "\n\\end{aligned}"


def _run(text: str) -> str:
    text = re.sub(r"\b(log|exp|min)\b", r"\\\1", text).replace(", ", r",\ ")
    return "".join(f"{_IN_FORMULAS[char]} " if char in _IN_FORMULAS else char for char in text)


def _command(name: str, *arguments: str) -> str:
    return name + "".join(f"{{{each}}}" for each in arguments)
