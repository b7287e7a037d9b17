"""Contrasts of log counts: those that make up a named term, and those a user writes out."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exactab.data.table import Table, axis_indices, shape_text
from exactab.errors import InputError
from exactab.numeric.convert import fraction_text, rational
from exactab.numeric.linear import Vector, common_denominator

Term: TypeAlias = tuple[int, ...]
"""The positions of the axes that interact, in rising order."""
ContrastsLike: TypeAlias = int | str | ArrayLike | Iterable[object] | Mapping[str, object]
"""An order of interaction, a term such as "A:B", an array, or several terms and arrays."""
Coding: TypeAlias = list[tuple[tuple[int, ...], Vector]]
"""Contrasts among one axis's levels, each with the levels that name it."""


@dataclass(frozen=True)
class Contrast:
    """Σ weight · log(count) / divisor over flat cell positions, of the table or of a margin."""

    label: str
    weights: Vector
    divisor: int = 1
    margin: tuple[int, ...] | None = None

    def shape(self, table: Table) -> tuple[int, ...]:
        """The shape of the table, or of its margin, that the positions refer to."""
        return table.shape if self.margin is None else tuple(table.shape[a] for a in self.margin)

    def coefficients(self, table: Table) -> NDArray[np.object_]:
        """The contrast as an array of fractions."""
        cells = np.full(self.shape(table), Fraction(0), dtype=object)
        for position, weight in self.weights.items():
            cells.flat[position] = Fraction(weight, self.divisor)
        return cells


def coding(kind: str, size: int) -> Coding:
    """One axis's contrasts. "adjacent" and "orthogonal" span what "real" does."""
    levels, later = range(size), range(1, size)
    if kind == "anova":
        return [((i,), {j: size * (i == j) - 1 for j in levels}) for i in levels if size > 1]
    if kind == "orthogonal":
        return [((*range(j), j), dict.fromkeys(range(j), 1) | {j: -j}) for j in later]
    pairs: Iterable[tuple[int, int]] = {
        "real": ((0, j) for j in later),
        "last": ((j - 1, size - 1) for j in later),
        "adjacent": itertools.pairwise(levels),
        "relative": itertools.combinations(levels, 2),
    }[kind]
    return [((i, j), {i: 1, j: -1}) for i, j in pairs]


def product_contrasts(table: Table, codings: Mapping[int, Coding]) -> list[Contrast]:
    """Every product of one contrast on each coded axis, summed over the other axes."""
    choices = []
    for axis, (name, levels) in enumerate(table.levels.items()):
        if axis in codings:
            named = ((_levels_text(levels, picked), each) for picked, each in codings[axis])
            choices.append([(f"{name}[{text}]", each) for text, each in named])
        else:
            choices.append([("", dict.fromkeys(range(len(levels)), 1))])
    contrasts = []
    for factors in itertools.product(*choices):
        cells, signs = np.zeros(1, dtype=np.int64), np.ones(1, dtype=np.int64)
        for size, (_, factor) in zip(table.shape, factors, strict=True):
            cells = np.add.outer(cells * size, list(factor)).ravel()
            signs = np.multiply.outer(signs, list(factor.values())).ravel()
        weights = dict(zip(cells.tolist(), signs.tolist(), strict=True))
        contrasts.append(Contrast(":".join(label for label, _ in factors if label), weights))
    return contrasts


def term_contrasts(table: Table, term: Term, kind: str) -> list[Contrast]:
    """A term's interactions of the kind named.

    Relative ones are of the term's own margin, and analysis-of-variance ones are averages.
    """
    codings = [coding(kind, table.shape[axis]) for axis in term]
    if kind == "relative" and len(term) < len(table.shape):
        built = product_contrasts(table.margin(*term), dict(enumerate(codings)))
        return [Contrast(each.label, each.weights, margin=term) for each in built]
    built = product_contrasts(table, dict(zip(term, codings, strict=True)))
    divisor = table.counts.size if kind == "anova" else 1
    return [Contrast(each.label, each.weights, divisor) for each in built]


def term_df(table: Table, term: Term) -> int:
    """The number of independent interactions in a term."""
    return math.prod(table.shape[axis] - 1 for axis in term)


def term_text(table: Table, term: Term) -> str:
    """A term as "A:B"."""
    return ":".join(table.names[axis] for axis in term)


def terms_from_order(table: Table, order: int) -> list[Term]:
    """The terms that Good's H_r sets to zero: those of r + 1 or more axes."""
    axes = range(len(table.shape))
    return [term for size in axes[order:] for term in itertools.combinations(axes, size + 1)]


def read_contrasts(table: Table, given: object, name: str) -> list[Term | Contrast]:
    """The terms and written-out contrasts in a user's argument, which is called `name`."""
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        if not 0 <= int(given) <= len(table.shape):
            raise InputError(
                f"{name}={given} is not an order of interaction in a {len(table.shape)}-way "
                f"table; give 0 to {len(table.shape)}, or name the terms."
            )
        return list(terms_from_order(table, int(given)))
    if isinstance(given, Mapping):
        return [_read(table, item, str(label), labelled=True) for label, item in given.items()]
    if isinstance(given, str) or _is_margin(given) or _numeric_shape(given) == table.shape:
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be terms such as 'A:B', or contrast arrays; got {given!r}.")
    items = list(given)
    if (shape := _numeric_shape(items)) and len(shape) <= len(table.shape):
        raise _wrong_shape(name, shape, table.shape)
    return [_read(table, item, f"contrast {i}") for i, item in enumerate(items, 1)]


def is_normal(table: Table, contrast: Contrast) -> bool:
    """Whether a contrast of the whole table sums to zero along every axis (Anděl's "normal")."""
    cells = contrast.coefficients(table)
    along = (np.any(cells.sum(axis=axis)) for axis in range(cells.ndim))
    return contrast.margin is None and not any(along)


def _read(table: Table, item: Any, label: str, labelled: bool = False) -> Term | Contrast:
    if isinstance(item, str) or _is_names(item):
        if labelled:
            raise InputError(f"The term {item!r} labels its own rows; give terms in a list.")
        if isinstance(item, str) and item not in table.names:
            item = [name if name in table.names else name.strip() for name in item.split(":")]
        return tuple(sorted(axis_indices(table, item)))
    margin = None
    if _is_margin(item):
        margin, item = axis_indices(table, item[0]), item[1]
    shape = table.shape if margin is None else tuple(table.shape[axis] for axis in margin)
    cells = np.asarray(item, dtype=object) if _numeric_shape(item) else None
    if cells is None or cells.shape != shape:
        raise _wrong_shape(label, _numeric_shape(item), shape)
    values = [rational(value, f"Each coefficient of {label}") for value in cells.flat]
    if total := sum(values, Fraction(0)):
        raise InputError(
            f"The coefficients of {label} sum to {fraction_text(total)} over the whole "
            f"{'table' if margin is None else 'margin'}; that sum must be zero. A float means its "
            "shortest decimal, so give thirds as Fractions."
        )
    if not any(values):
        raise InputError(
            f"Every coefficient of {label} is zero; a contrast needs some that aren't."
        )
    divisor = common_denominator(values)
    weights = {position: int(value * divisor) for position, value in enumerate(values) if value}
    whole = margin == tuple(range(len(table.shape)))
    return Contrast(label, weights, divisor, None if whole else margin)


def _wrong_shape(label: str, shape: Sequence[int] | None, needed: Sequence[int]) -> InputError:
    got = f"has shape {shape_text(shape)}" if shape else "is neither a term nor an array of numbers"
    return InputError(
        f"{label} {got}; a contrast here must be {shape_text(needed)}. Give a contrast on a margin "
        "as the pair (axis names, array)."
    )


def _is_names(item: object) -> bool:
    return isinstance(item, list | tuple) and bool(item) and all(isinstance(n, str) for n in item)


def _is_margin(item: object) -> bool:
    """Whether this is a tuple (axis names, array). In a list, the two are separate items."""
    if not (isinstance(item, tuple) and len(item) == 2 and _numeric_shape(item[1])):
        return False
    return isinstance(item[0], str) or _is_names(item[0])


def _numeric_shape(item: object) -> tuple[int, ...] | None:
    try:
        cells = np.asarray(item, dtype=object)
    except ValueError:
        return None
    numeric = cells.size and all(isinstance(value, numbers.Number) for value in cells.flat)
    return cells.shape if numeric else None


def _levels_text(levels: Sequence[object], picked: Sequence[int]) -> str:
    """One level; or those on the plus side, a slash, and the one on the minus side."""
    *plus, last = (str(levels[i]) for i in picked)
    return f"{','.join(plus)}/{last}" if plus else last
