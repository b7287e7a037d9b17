"""Interactions of any order, with simultaneous confidence intervals."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table, TableLike, as_table
from exactab.engine.loglinear.model import Counts
from exactab.errors import InputError, one_of
from exactab.inference.degenerate import drop_empty_levels
from exactab.inference.large_sample import (
    ZERO,
    cell_text,
    normal_quantile,
    small_count_notes,
    wald_limit,
)
from exactab.inference.shapes import ANY_AXES
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistics.contrasts import (
    Contrast,
    ContrastsLike,
    Term,
    is_normal,
    read_contrasts,
    term_contrasts,
    term_df,
)
from exactab.inference.statistics.wald import VARIANCES, LogCounts, Variance
from exactab.inference.statistics.zeros import (
    HALF_FOR_ZERO,
    Correction,
    checked_correction,
    halved_cells,
    zero_cell_notes,
)
from exactab.inference.strata import listing
from exactab.methods.interaction.complex_interactions import (
    Frequency,
    Transform,
    frequencies,
    frequency_text,
)
from exactab.methods.interaction.interaction_rows import (
    Figures,
    Interaction,
    Interactions,
    PreciseInteractions,
    interaction_row,
)
from exactab.numeric.convert import fraction, to_mpf, to_number
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS, checked_digits, context
from exactab.numeric.tails import chi_square_isf
from exactab.numeric.types import Mpf, Number, NumberLike, Real

Kind: TypeAlias = Literal["real", "complex", "relative", "anova"]
Simultaneous: TypeAlias = Literal["shortest", "scheffe", "bonferroni", "sidak", None]

_LONGEST_POWER = 20_000
_DIRECTIONS = {
    "real": "A[x/y] is the log count at x less that at y, summed over the axes not named.",
    "relative": "A[x/y] is the log count at x less that at y, in the margin of the axes named.",
    "anova": "A[x] is the mean log count at x less the mean over all levels of A.",
    "complex": "A(j) weights level k = 0, 1, … of the d levels of A by exp(2πi jk / d).",
}

Multiplier = Callable[[int], Mpf]
Margin = tuple[int, ...] | None

INTERACTIONS = Spec(
    "interactions", "Log interactions", ANY_AXES, gives="estimates", correction=HALF_FOR_ZERO
)


@named_test(INTERACTIONS)
def interactions(
    table: TableLike,
    contrasts: ContrastsLike | None = None,
    simultaneous: Simultaneous = "shortest",
    confidence_level: NumberLike = 0.95,
    *,
    kind: Kind = "real",
    variance: Variance = "plug-in",
    correction: Correction = False,
    digits: int = DEFAULT_DIGITS,
) -> Interactions:
    """Estimate logarithmic interactions Σ α log n, where the coefficients α sum to zero.

    Args:
        correction: True replaces each zero by one half, and "all" adds one half to every cell of
            a table with a zero.
        contrasts: Terms such as "A:B", arrays of the table's shape, and pairs (axis names, array)
            for a margin; a dict gives arrays their labels. By default it is every term.
        simultaneous: "scheffe", "bonferroni" or "sidak" (Anděl 1973, Theorems 1 to 3), the
            "shortest" of them, or None for separate intervals.
        confidence_level: That of the whole family of intervals, or of each if they are separate.
        kind: Which interactions a term stands for: Goodman's (1964) "real" ones, Good's "complex"
            ones, or the "relative" or "anova" ones of Wongbhan (1966, section 5).
        variance: "plug-in" or "shifted", Goodman's (2) and (3).

    >>> (row,) = interactions([[800, 400], [500, 300]], "A:B")
    >>> row.precise.estimate, round(row.log_low, 4), round(row.log_high, 4)
    (Fraction(6, 5), -0.0045, 0.3691)
    """
    one_of("kind", kind, get_args(Kind))
    one_of("simultaneous", simultaneous, get_args(Simultaneous))
    one_of("variance", variance, VARIANCES)
    checked_correction(correction)
    level, digits = probability(confidence_level, "confidence_level"), checked_digits(digits)
    given = data = as_table(table)
    items = read_contrasts(data, 0 if contrasts is None else contrasts, "contrasts")
    if not items:
        raise InputError("contrasts is empty; name a term, or leave it out for every term.")
    terms = list(dict.fromkeys(item for item in items if isinstance(item, tuple)))
    written = [item for item in items if isinstance(item, Contrast)]
    if not written:
        data = drop_empty_levels(data)
    elif kind == "complex" or (kind != "real" and not terms):
        raise InputError(f"kind={kind!r} applies to named terms, not to arrays; leave it out.")

    def logs(counts: Counts) -> LogCounts:
        return LogCounts(counts, variance, halved_cells(counts == 0, correction, stacked=False))

    family: _Real | _Complex
    if kind == "complex":
        family = _Complex(data, [j for term in terms for j in frequencies(data, term)], logs)
    else:
        family = _Real(data, _expanded(data, items, kind), logs)
    zeros = [cell_text(data, cell, margin) for margin, cell, count in family.used() if not count]
    notes = data.notes + zero_cell_notes(
        listing(zeros), correction, "fisher_exact, zelen_test or Factorial"
    )
    notes += small_count_notes(count for _, _, count in family.used())

    sizes = max(1, len(family.labels)), max(1, _dimension(data, terms, written))
    if simultaneous == "shortest":
        rules: tuple[Simultaneous, ...] = ("sidak", "scheffe")
        simultaneous = min(rules, key=lambda rule: multiplier(rule, level, *sizes, digits))
    constant = partial(multiplier, simultaneous, level, *sizes)
    return Interactions(
        rows=tuple(family.row(i, constant, digits) for i in range(len(family.labels))),
        kind=kind,
        simultaneous=simultaneous,
        confidence_level=level,
        precise=PreciseInteractions(constant(digits), partial(family.covariance, digits)),
        direction=_DIRECTIONS[kind] if terms else None,
        notes=notes,
        table=given,
    )


@lru_cache(maxsize=64)
def multiplier(rule: str | None, level: Fraction, count: int, dimension: int, digits: int) -> Mpf:
    """The standard errors in half an interval, for `count` contrasts in a space of `dimension`.

    These are Anděl's (6), (11) and (12).
    """
    alpha = 1 - level
    # A level near 0 or 1 hides its digits behind a run of nines.
    working = context(digits + level.denominator.bit_length() // 3)
    if rule == "scheffe":
        square = chi_square_isf(alpha, dimension, working.dps)
        return to_number(working.sqrt(to_mpf(working, square)))
    if rule == "sidak" and count > 1:
        tail = -working.expm1(working.log(to_mpf(working, level)) / count) / 2
        return normal_quantile(to_number(tail), working.dps)
    return normal_quantile(alpha / (2 * count if rule else 2), working.dps)


def _expanded(table: Table, items: Sequence[Term | Contrast], kind: str) -> list[Contrast]:
    contrasts, seen = [], set()
    for item in items:
        if isinstance(item, Contrast):
            contrasts.append(item)
        elif item not in seen:
            seen.add(item)
            contrasts += term_contrasts(table, item, kind)
    return contrasts


def _dimension(table: Table, terms: Sequence[Term], written: Sequence[Contrast]) -> int:
    """Scheffé's degrees of freedom: Goodman's K for terms, and Anděl's t for arrays."""
    if not written:
        return sum(term_df(table, term) for term in terms)
    highest = tuple(range(len(table.shape)))
    if set(terms) <= {highest} and all(is_normal(table, each) for each in written):
        return term_df(table, highest)
    return table.counts.size - 1


def _limits(
    centre: Callable[[int], Mpf], variance: Callable[[int], Real], constant: Multiplier, digits: int
) -> list[Mpf]:
    @lru_cache
    def reach(digits: int) -> Mpf:
        working = context(digits)
        return to_mpf(working, constant(digits)) * working.sqrt(to_mpf(working, variance(digits)))

    return [
        wald_limit(centre, reach, sign, digits) if reach(digits) else reach(1) for sign in (-1, 1)
    ]


class _Real:
    """Real contrasts, each of the table or of one of its margins."""

    def __init__(
        self, table: Table, contrasts: Sequence[Contrast], logs: Callable[[Counts], LogCounts]
    ) -> None:
        self.table, self.contrasts = table, contrasts
        self.labels = [each.label for each in contrasts]
        self.cells = {
            margin: logs((table if margin is None else table.margin(*margin)).counts)
            for margin in dict.fromkeys(each.margin for each in contrasts)
        }

    def used(self) -> list[tuple[Margin, int, int]]:
        """Each cell that enters a contrast, with its count."""
        return [
            (margin, cell, cells.counts[cell])
            for margin, cells in self.cells.items()
            for cell in sorted(
                set().union(*(c.weights for c in self.contrasts if c.margin == margin))
            )
        ]

    def row(self, index: int, constant: Multiplier, digits: int) -> Interaction:
        contrast = self.contrasts[index]
        cells = self.cells[contrast.margin]
        size = sum(map(abs, contrast.weights.values())) // contrast.divisor
        # An exponential loses as many digits as its argument has before the point.
        digits += 10 * (size.bit_length() // 33)
        working = context(digits)
        centre, variance = lru_cache(partial(cells.estimate, contrast)), cells.variance(contrast)
        logs = [centre(digits), *_limits(centre, lambda _: variance, constant, digits)]
        ratios: list[Number] = [to_number(working.exp(to_mpf(working, each))) for each in logs]
        if contrast.divisor == 1 and size <= _LONGEST_POWER:
            ratios[0] = _product(cells, contrast)
        error = to_number(working.sqrt(to_mpf(working, variance)))
        return interaction_row(
            contrast.label, Figures(logs[0], variance, error, *logs[1:], *ratios)
        )

    def covariance(self, digits: int) -> NDArray[np.object_]:
        """Σ α α' / n within one table. Across margins, what the delta method makes of that."""
        matrix = np.full((len(self.contrasts),) * 2, ZERO, dtype=object)
        groups = {
            margin: [i for i, each in enumerate(self.contrasts) if each.margin == margin]
            for margin in self.cells
        }
        for margin, rows in groups.items():
            record = self.cells[margin].working([self.contrasts[i] for i in rows], 0, digits)
            for i, entries in zip(rows, record.covariance, strict=True):
                for j, entry in entries.items():
                    matrix[i, rows[j]] = matrix[rows[j], i] = entry
        if len(groups) > 1:
            slopes = [self._slopes(each) for each in self.contrasts]
            counts = self.table.counts.ravel().astype(object)
            for i, one in enumerate(self.contrasts):
                for j, other in enumerate(self.contrasts[:i]):
                    if one.margin != other.margin:
                        matrix[i, j] = matrix[j, i] = to_number((slopes[i] * slopes[j]) @ counts)
        return matrix

    def _slopes(self, contrast: Contrast) -> NDArray[np.object_]:
        """The derivative of a contrast's estimate by each count of the whole table."""
        cells = self.cells[contrast.margin]
        slopes = np.zeros(len(cells.counts), dtype=object)
        for cell, weight in contrast.weights.items():
            slopes[cell] = weight * cells.variances[cell] / contrast.divisor
        index = np.indices(self.table.shape).reshape(len(self.table.shape), -1)
        kept = index if contrast.margin is None else index[list(contrast.margin)]
        return np.asarray(slopes[np.ravel_multi_index(tuple(kept), cells.shape)])


def _product(cells: LogCounts, contrast: Contrast) -> Number:
    """Π count^weight, exactly."""
    above, below = [], []
    for cell, weight in contrast.weights.items():
        top, bottom = cells.logs.values[cell].as_integer_ratio()[:: 1 if weight > 0 else -1]
        above.append(top ** abs(weight))
        below.append(bottom ** abs(weight))
    return fraction(math.prod(above), math.prod(below))


class _Complex:
    """Good's interactions. Conjugates pair up, so K of them hold K distinct real numbers."""

    def __init__(
        self, table: Table, chosen: Sequence[Frequency], logs: Callable[[Counts], LogCounts]
    ) -> None:
        self.chosen = chosen
        self.labels = [frequency_text(table, each) for each in chosen]
        self.transform = Transform(logs(table.counts))
        self.variance = fraction(sum(self.transform.cells.variances))

    def used(self) -> list[tuple[Margin, int, int]]:
        counts = self.transform.cells.counts if self.chosen else []
        return [(None, cell, count) for cell, count in enumerate(counts)]

    def row(self, index: int, constant: Multiplier, digits: int) -> Interaction:
        """The limits are the corners of a rectangle: an interval for each part."""
        working, parts = context(digits), []
        for angles in self.transform.parts(self.chosen[index]):
            centre = lru_cache(partial(self.transform.of_logs, angles))
            spread = partial(self.transform.part_variance, angles)
            parts.append([centre(digits), *_limits(centre, spread, constant, digits)])
        log, low, high = (working.mpc(*pair) for pair in zip(*parts, strict=True))
        variance = self.variance
        error = working.sqrt(to_mpf(working, variance))
        known = [to_number(each) for each in (log, variance, error, low, high, working.exp(log))]
        return interaction_row(self.labels[index], Figures(*[*known, None, None]))

    def covariance(self, digits: int) -> NDArray[np.object_]:
        """Σ w(i, j) conj(w(i, j')) / n, which depends on j − j' alone."""
        working = context(digits)

        @cache
        def entry(gap: Frequency) -> Mpf:
            parts = (self.transform.of_variances(a, digits) for a in self.transform.parts(gap))
            return to_number(working.mpc(*parts))

        shape = self.transform.cells.shape
        gaps = (np.subtract(j, k) % shape for j in self.chosen for k in self.chosen)
        entries = np.array([entry(tuple(gap.tolist())) for gap in gaps], dtype=object)
        return entries.reshape((len(self.chosen),) * 2)
