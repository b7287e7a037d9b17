"""Text for streams that lack Greek letters and mathematical signs, as Windows's cp1252 does."""

import codecs
import locale
import re
import sys
import unicodedata

_SIGNS = {
    "−": "-",
    "–": "-",
    "—": "--",
    "×": "x",
    "·": "*",
    "±": "+/-",
    "≈": "~",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "∞": "inf",
    "→": "->",
    "⋯": "...",
    "…": "...",
    "′": "'",
    "√": "sqrt ",
    "Σ": "Sum",
    "Π": "Prod",
}
_SCRIPTS = {"^": "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "_": "₀₁₂₃₄₅₆₇₈₉₋"}
# A run of superscripts is one exponent, so it is spelled whole or not at all.
_PIECES = re.compile("|".join([*(f"[{run}]+" for run in _SCRIPTS.values()), r"[^\0-\x7f]"]))


class Printout(str):
    """A report. It holds every character; only `print` and `str` spell out what they must."""

    def __str__(self) -> str:
        return encodable(super().__str__())


class MarkupPrintout(str):
    """A report in HTML or Markdown, which `print` gives in ASCII unless it can give UTF-8."""

    def __str__(self) -> str:
        text = super().__str__()
        if all(codecs.lookup(name).name.startswith("utf") for name in _encodings()):
            return text
        return text.encode("ascii", "xmlcharrefreplace").decode()


def _encodings() -> tuple[str, str]:
    """Those of standard output, and of a file that is opened without naming one."""
    return getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)


def _can_print(text: str) -> bool:
    try:
        for name in _encodings():
            text.encode(name)
    except UnicodeEncodeError:
        return False
    return True


def encodable(text: str) -> str:
    """The text, with whatever cannot be printed here spelled out: "ψ⁴" as "psi^4"."""
    if _can_print(text):
        return text
    return _PIECES.sub(lambda piece: piece[0] if _can_print(piece[0]) else _spelled(piece[0]), text)


def _spelled(piece: str) -> str:
    for mark, run in _SCRIPTS.items():
        if piece[0] in run:
            return mark + piece.translate(str.maketrans(run, "0123456789-"))
    if piece in _SIGNS:
        return _SIGNS[piece]
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(piece, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.title()
    return f"[U+{ord(piece):04X}]"
