"""Numbers, sums and tables for a derivation, shortened visibly where they are long."""

import itertools
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TypeGuard

import gmpy2
import numpy as np

from exactab.data.table import Table
from exactab.engine.loglinear.model import Counts
from exactab.inference.fits.loglinear import Values
from exactab.numeric.convert import decimal_text, exact_value, fraction, fraction_text, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, binary_precision
from exactab.numeric.types import Mpfr, Mpz, Number, Real
from exactab.present.derivation import Recipes, Step
from exactab.present.document import Block, Grid, Paragraph, Row, grid

DIGITS = 6
MOST_ROWS = 24
MOST_TERMS = 10
_LONG = 10**15


def step(title: str, *blocks: Block | str | None, recipes: Recipes | None = None) -> Step:
    """A step in which each string is a paragraph."""
    made = (Paragraph(each) if isinstance(each, str) else each for each in blocks if each)
    return Step(title, tuple(made), recipes or {})


def is_short(value: object) -> TypeGuard[Fraction]:
    """Whether a number is a rational that can be written out."""
    if not isinstance(value, numbers.Rational):
        return False
    return max(abs(int(value.numerator)), int(value.denominator)) < _LONG


def figure(value: Real | None) -> str:
    """A number for a table: a short whole one in full, any other to a few digits."""
    if is_short(value) and value.denominator == 1:
        return str(int(value))
    return "" if value is None else decimal_text(value, DIGITS)


def exact_figure(value: Real | None) -> str:
    """A number for a table, as a fraction if that is short."""
    return fraction_text(to_number(value)) if is_short(value) else figure(value)


def number(value: Real | None) -> str:
    """A number as `figure` gives it, for a formula."""
    text = re.sub(r"e\+?(-?)0*(\d+)", r"·10^{\1\2}", figure(value))
    return text.replace("-", "−").replace("inf", "∞")


def operand(value: Real | None) -> str:
    """A number that follows an operator or takes a power, in brackets if it needs them."""
    text = number(value)
    return f"({text})" if "−" in text[0] or "·" in text else text


def rational(value: Real | None) -> str:
    """A number for a formula, as a fraction if that is short."""
    if not is_short(value) or value.denominator == 1:
        return number(value)
    return f"{'−' * (value < 0)}\\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def equals(value: Real | None) -> str:
    """The end of an equation: "= 3", "= 17/35 ≈ 0.485714" or "≈ 2.27048"."""
    if not is_short(value):
        return f"{'=' if figure(value) in ('0', 'inf', '-inf') else '≈'} {number(value)}"
    if value.denominator == 1:
        return f"= {number(value)}"
    sign = "=" if Fraction(figure(value)) == to_number(value) else "≈"
    return f"= {rational(value)} {sign} {number(value)}"


def ratio(top: Mpz, bottom: Mpz) -> Number:
    """The ratio of two integers: exact if they are short, and quick however long they are."""
    if bottom < _LONG:
        return fraction(top, bottom)
    with binary_precision(DEFAULT_DIGITS):
        rounded: Mpfr = gmpy2.mpfr(top) / bottom
    return to_number(rounded)


def exact(value: Real) -> Fraction:
    """A finite number of any kind as a fraction, so that differences lose no digits."""
    return exact_value(to_number(value))


def power(base: str, exponent: int | Fraction) -> str:
    """A power, with nothing for the exponent 0."""
    if exponent in (0, 1):
        return base * int(exponent)
    return f"{base}^{{{exact_figure(exponent).replace('-', '−')}}}"


def series(count: int, term: Callable[[int], str], sign: str = "+", most: int = MOST_TERMS) -> str:
    """Terms joined by a sign, or by nothing. Dots stand for the middle of a long series."""
    shown = [term(i) for i in range(count)] if count <= most else []
    shown = shown or [*map(term, range(min(count, most // 2))), "⋯", *map(term, range(count)[-2:])]
    joined = (f" {sign} " if sign else " ").join(shown) if count else "0"
    return joined.replace("+ −", "− ")


def shortened(
    header: Sequence[str],
    count: int,
    row: Callable[[int], Sequence[str]],
    words: Sequence[int] = (0,),
    keep: Iterable[int] = (),
) -> Grid:
    """A table of `count` rows. A long one has its ends, the rows to `keep`, and counted gaps."""
    places: Sequence[int] = range(count)
    if count > MOST_ROWS:
        wanted = {place for place in keep if 0 <= place < count}
        ends = 3 if wanted else 8
        places = sorted({*places[:ends], *places[-3:], *wanted})
    rows = []
    for before, place in itertools.pairwise([-1, *places]):
        if place - before == 2:
            rows.append(Row(tuple(row(before + 1))))
        elif place - before > 2:
            rows.append(Row((f"… {place - before - 1:,} rows not shown …",), band=True))
        rows.append(Row(tuple(row(place))))
    return grid(header, rows, words)


def cell_name(table: Table, position: int) -> str:
    """A cell's levels, by its flat position."""
    index = np.unravel_index(position, table.shape)
    return ", ".join(str(each[i]) for each, i in zip(table.levels.values(), index, strict=True))


def layer_cell_name(labels: Sequence[str], shape: Sequence[int], position: int) -> str:
    """A cell of stacked layers: the layer's label, and the cell's place in it counted from 1."""
    layer, *index = np.unravel_index(position, shape)
    place = f"({', '.join(str(i + 1) for i in index)})"
    return f"{labels[int(layer)]} {place}".strip() if labels else place


def fitted_cells(
    heading: str,
    name: Callable[[int], str],
    observed: Counts,
    expected: Values,
    pearson: bool = True,
) -> Grid:
    """Each count beside its fitted value, with its term of Pearson's X² if that is wanted."""

    def row(position: int) -> list[str]:
        n, m = int(observed.flat[position]), exact(expected.item(position))
        term = figure((n - m) ** 2 / m) if m and pearson else ""
        return [name(position), str(n), figure(m), term]

    return shortened([heading, "count n", "fitted m", "(n − m)²/m"], observed.size, row)
