"""The null hypothesis of a two-step test: given odds ratios, their ratios, or a whole table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.data.table import Table, shape_text
from exactab.errors import InputError
from exactab.inference.fits.loglinear import Values
from exactab.inference.options import refuse
from exactab.inference.strata import Strata
from exactab.numeric.convert import positive_ratio, rational


@dataclass(frozen=True)
class Null:
    """Each kept stratum's null odds ratio, and Cheng's W' if a table was given.

    `options` is empty for conditional independence.
    """

    odds_ratios: tuple[Fraction, ...]
    table: Values | None
    options: Mapping[str, object]


def read_null(
    whole: Strata, kept: Strata, odds_ratio: object, ratios: object, hypothesis: object
) -> Null:
    """The null that the options describe, for the strata `kept` out of the `whole`."""
    last = positive_ratio(odds_ratio)
    if last == 1 and ratios is None and hypothesis is None:
        return Null((last,) * len(kept.counts), None, {})
    if whole.counts.shape[1:] != (2, 2):
        raise InputError(
            "odds_ratio, ratios and hypothesis apply to 2x2 strata, and these are "
            f"{shape_text(whole.counts.shape[1:])}; leave them out."
        )
    if hypothesis is not None:
        refuse("beside a hypothesised table", odds_ratio=last)
        if ratios is not None:
            raise InputError("ratios does not apply beside a hypothesised table; leave it out.")
        table = _scaled(_cells(whole, hypothesis)[kept.kept], kept)
        return Null(
            tuple(a * d / (b * c) for (a, b), (c, d) in table), table, {"hypothesis": "table"}
        )
    options: dict[str, object] = {"odds_ratio": last}
    steps = [Fraction(1)] * (len(whole.counts) - 1)
    if ratios is not None:
        steps = ratio_list(ratios, len(steps), "ratios", "pair of neighbouring strata")
        options = {"ratios": tuple(steps)} | options
    every = [last]
    for step in reversed(steps):
        every.append(step * every[-1])
    return Null(tuple(every[-1 - k] for k in kept.kept), None, options)


def ratio_list(values: object, count: int, name: str, each: str) -> list[Fraction]:
    """`count` positive ratios, from a list of them or from one that stands for all."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [positive_ratio(values, name)] * count
    ratios = [positive_ratio(value, f"Each of {name}") for value in values]
    if len(ratios) != count:
        raise InputError(f"{name} needs one for each {each}, so {count}; got {len(ratios)}.")
    return ratios


def _cells(whole: Strata, hypothesis: object) -> Values:
    """A hypothesised table's cells, stacked as the data are. A `Table` is matched by its labels."""
    data = whole.table
    if isinstance(hypothesis, Table) and set(hypothesis.names) == set(data.names):
        hypothesis = hypothesis.transpose(*data.names)
        for name, levels in data.levels.items():
            if set(hypothesis.levels[name]) == set(levels):
                hypothesis = hypothesis.select(**{name: list(levels)})
    try:
        cells = np.asarray(hypothesis, dtype=object)
    except ValueError:
        raise InputError("The rows of hypothesis differ in length; give every cell.") from None
    if cells.shape != data.shape:
        raise InputError(
            f"hypothesis must be laid out as the {shape_text(data.shape)} table is; got "
            f"{shape_text(cells.shape) or repr(hypothesis)}."
        )
    values = np.frompyfunc(lambda cell: rational(cell, "Each cell of hypothesis"), 1, 1)(cells)
    return np.asarray(values).transpose(whole.axes).reshape(whole.counts.shape)


def _scaled(cells: Values, kept: Strata) -> Values:
    """The hypothesised strata, each scaled to the total of the observed one."""
    if len(wrong := np.flatnonzero(cells <= 0)):
        raise InputError(
            f"The hypothesised cell ({kept.cell_text(int(wrong[0]))}) is "
            f"{cells.flat[wrong[0]]}; every one must be positive."
        )
    totals = kept.counts.astype(object).sum(axis=(1, 2), keepdims=True)
    return np.asarray(cells * totals / cells.sum(axis=(1, 2), keepdims=True))
