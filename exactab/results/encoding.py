"""Text for streams that lack Greek letters and mathematical signs, as Windows's cp1252 does."""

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
    "√": "sqrt",
    "Σ": "Sum",
    "Π": "Prod",
}
_SCRIPTS = {"^": "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "_": "₀₁₂₃₄₅₆₇₈₉₋"}
# A run of superscripts is one exponent, so it is spelled whole or not at all.
_PIECES = re.compile("|".join([*(f"[{run}]+" for run in _SCRIPTS.values()), r"[^\0-\x7f]"]))


def can_print(text: str) -> bool:
    """Whether both standard output and a file opened with no `encoding` can take a text."""
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        text.encode(locale.getpreferredencoding(do_setlocale=False))
    except (UnicodeEncodeError, LookupError):
        return False
    return True


def encodable(text: str) -> str:
    """The text, with whatever cannot be printed here spelled out: "ψ⁴" as "psi^4"."""
    if can_print(text):
        return text
    return _PIECES.sub(lambda piece: piece[0] if can_print(piece[0]) else _spelled(piece[0]), text)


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
