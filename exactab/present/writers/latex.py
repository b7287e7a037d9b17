"""A document as a complete LaTeX file that pdflatex compiles."""

import re
import unicodedata

from exactab.present import notation
from exactab.present.document import (
    GUTTER,
    Block,
    Bullets,
    Document,
    Formula,
    Grid,
    Heading,
    Paragraph,
    Row,
)
from exactab.present.writers import tex
from exactab.results.text import printable

_PREAMBLE = r"""\documentclass[10pt,a4paper,fleqn]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=22mm]{geometry}
\usepackage{amsmath,array,booktabs}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\tabcolsep}{5pt}
\raggedright"""
_ROOM = 92
_EM_PER_CHARACTER = 0.5
_UNBROKEN = 18
_LINES_ON_A_PAGE = 32

_REPLACEMENTS = (
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}
    | {char: f"${command}$" for char, command in tex.SYMBOLS.items()}
    | {char: f"$^{{{x.replace('−', '-')}}}$" for x, char in notation.SUPERSCRIPTS.items()}
    | {char: f"$_{{{x.replace('−', '-')}}}$" for x, char in notation.SUBSCRIPTS.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\textquotedbl{}",
        "`": r"\textasciigrave{}",
        "√": r"$\surd$",
    }
)
_IN_THE_FONTS = frozenset(map(chr, range(0x180))).union("–—‘’“”„€‰•") - frozenset("ĦħĸĿŀŉŦŧſ")


def write(document: Document) -> str:
    """The whole document, without its pictures."""
    title = f"{{\\LARGE\\bfseries {escaped(document.title)}\\par}}"
    body = "\n\n".join(filter(None, [title, *map(_block, document.blocks)]))
    # A formula belongs to the paragraph that leads to it.
    body = body.replace("\n\n\\[\n", "\n\\[\n")
    lines = [_PREAMBLE, *_stand_ins(body), r"\begin{document}", body, r"\end{document}"]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is, and can break however long a word is."""

    def word(found: re.Match[str]) -> str:
        chars = [_REPLACEMENTS.get(char, char) for char in found[0]]
        return (r"\allowbreak{}" if _printed_length(found[0]) > _UNBROKEN else "").join(chars)

    words = re.sub("[^ ]+", word, unicodedata.normalize("NFC", printable(text)))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", words).replace("$$", "${}$")


def _stand_ins(body: str) -> list[str]:
    """pdflatex has no glyphs for most scripts, so each such character prints as its code point."""
    codes = [f"{ord(char):04X}" for char in sorted(set(body) - _IN_THE_FONTS)]
    return [rf"\DeclareUnicodeCharacter{{{code}}}{{{{\tiny[U+{code}]}}}}" for code in codes]


def _printed_length(text: str) -> int:
    return sum(1 if char in _IN_THE_FONTS or char in _REPLACEMENTS else 7 for char in text)


def _block(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"\\{'sub' * (level - 1)}section*{{{escaped(text)}}}"
        case Paragraph(text, minor):
            return f"{{\\footnotesize {escaped(text)}\\par}}" if minor else escaped(text)
        case Bullets(items):
            lines = (f"\\item {escaped(item)}" for item in items)
            return "\n".join(
                [r"\begin{itemize}\setlength{\itemsep}{0pt}", *lines, r"\end{itemize}"]
            )
        case Formula(source):
            return f"\\[\n{tex.formula(source)}\n\\]"
        case Grid():
            return _table(block)
    return ""


def _table(grid: Grid) -> str:
    count = len(grid.header)
    widths = grid.widths(_ROOM, _printed_length)
    natural = grid.widths(10**9, _printed_length)

    def wrapping(width: float, side: str) -> str:
        return rf">{{\ragged{side}\arraybackslash}}p{{{width * _EM_PER_CHARACTER:.1f}em}}"

    def column(j: int) -> str:
        if widths[j] < natural[j]:
            return wrapping(widths[j] + 1, "left" if j in grid.figures else "right")
        return "r" if j in grid.figures else "l"

    def band(text: str, span: int, room: int, side: str) -> str:
        kind = wrapping(room, "right") if _printed_length(text) > room else side
        edge = "@{}" if span == count else ""
        return rf"\multicolumn{{{span}}}{{{edge}{kind}}}{{\itshape {escaped(text)}}}"

    def line(row: Row) -> str:
        if row.band:
            return band(row.cells[0], count, _ROOM, "l") + r" \\"
        return r"\quad{}" * row.depth + " & ".join(map(escaped, row.cells)) + r" \\"

    head = [line(Row(grid.header))]
    if grid.across:
        stubs = min(grid.figures)
        room = max(_UNBROKEN, _ROOM - sum(widths[:stubs]) - GUTTER * stubs)
        over = "& " * stubs + band(grid.across, count - stubs, room, "c")
        head.insert(0, rf"{over} \\ \cmidrule(l){{{stubs + 1}-{count}}}")
    opening = rf"\begin{{tabular}}{{@{{}}{''.join(map(column, range(count)))}@{{}}}}"
    top, bottom = [opening, r"\toprule", *head, r"\midrule"], [r"\bottomrule", r"\end{tabular}"]
    pages = ("\n".join([*top, *map(line, x), *bottom]) for x in _pages(grid, widths))
    return "\\nopagebreak\n" + "\n\n".join(pages)


def _pages(grid: Grid, widths: list[int]) -> list[list[Row]]:
    """The rows in runs that fit on a page. A longtable would need a second run to line up."""
    pages: list[list[Row]] = [[]]
    lines = 0
    for row in grid.rows:
        if lines >= _LINES_ON_A_PAGE and not row.minor and not pages[-1][-1].band:
            pages.append([])
            lines = 0
        pages[-1].append(row)
        pairs = zip(row.cells, [_ROOM] if row.band else widths, strict=True)
        lines += max(1 + (_printed_length(cell) - 1) // max(width, 1) for cell, width in pairs)
    return pages
