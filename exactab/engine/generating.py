"""Zelen's generating function."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, overload

from exactab.engine.budget import Budget, Meter
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.joint import JointDistribution, Packing
from exactab.engine.linear.problem import TARGET, Problem
from exactab.engine.linear.weights import score_weights
from exactab.engine.polynomials import Polynomial
from exactab.engine.univariate.lattice import Lattice
from exactab.errors import InputError, unknown_name
from exactab.numeric.convert import rational, rational_rows, to_sympy, whole_counts
from exactab.numeric.linear import Vector, independent_columns, sparse, whole_multiple

_WORK_PER_SYMBOLIC_TERM = 300_000
_BYTES_PER_SYMBOLIC_TERM = 2000


@dataclass(frozen=True, init=False, repr=False)
class GeneratingFunction:
    """The product of (1 + ζ^x)^m over the rows x of a design: Zelen (1972), (2.6) and (4.19).

    The coefficient of ζ^t counts the outcomes whose sufficient statistics are t. `trials` gives
    each row's m, 1 by default. Entries may be negative, decimal or rational. A statistic is
    picked by its column's position, or by its name if `names` are given.

    >>> tea = GeneratingFunction([[1, 0], [1, 1]], trials=[4, 4])
    >>> tea.as_sympy()
    (zeta_0 + 1)**4*(zeta_0*zeta_1 + 1)**4
    >>> tea.coefficient([4, 3])
    16
    >>> tea.conditional(1, given={0: 4}).weights
    (1, 16, 36, 16, 1)
    """

    design: tuple[tuple[Fraction, ...], ...]
    trials: tuple[int, ...]
    names: tuple[str, ...]

    def __init__(
        self,
        design: Any,
        trials: Iterable[Any] | None = None,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        rows = rational_rows(design, "design")
        counts = (1,) * len(rows) if trials is None else whole_counts(trials, "trials", len(rows))
        labels = tuple(map(str, range(len(rows[0])) if names is None else names))
        if not len(labels) == len(set(labels)) == len(rows[0]):
            raise InputError(f"names needs {len(rows[0])} different names; got {labels}.")
        self.__dict__.update(design=rows, trials=counts, names=labels)

    @property
    def symbols(self) -> tuple[Any, ...]:
        """The sympy symbol ζ of each statistic."""
        import sympy

        return tuple(sympy.Symbol(f"zeta_{name}", positive=True) for name in self.names)

    @property
    def redundant(self) -> tuple[int, ...]:
        """The statistics that earlier ones fix."""
        columns = [whole_multiple(self._column(j))[0] for j in range(len(self.names))]
        rows = zip(*columns, strict=True)
        free = independent_columns(row for row, m in zip(rows, self.trials, strict=True) if m)
        return tuple(j for j in range(len(columns)) if j not in free)

    def as_sympy(self, expand: bool = False, *, budget: Budget | None = None) -> Any:
        """The function as a sympy expression: a product of powers, or the sum of all its terms."""
        import sympy

        symbols = self.symbols

        def monomial(exponents: Sequence[Any]) -> Any:
            return sympy.Mul(*map(sympy.Pow, symbols, map(to_sympy, exponents)))

        if not expand:
            factors = zip(self.design, self.trials, strict=True)
            return sympy.Mul(*((1 + monomial(row)) ** trials for row, trials in factors))
        meter = Meter(budget, "leave it factored")
        packing = Packing([self._column(j) for j in range(len(symbols))], self.trials)
        terms = self._weights(packing.scores, {}, meter)
        meter.spend(len(terms) * _WORK_PER_SYMBOLIC_TERM, len(terms) * _BYTES_PER_SYMBOLIC_TERM)
        return sympy.Add(*(int(w) * monomial(packing.outcome(score)) for score, w in terms.items()))

    def coefficient(self, t: Sequence[Any], *, budget: Budget | None = None) -> int:
        """C(t) of (2.4): the number of outcomes whose statistics are t."""
        if isinstance(t, numbers.Number) or len(t) != len(self.names):
            raise InputError(f"t needs a value for each of the {len(self.names)} statistics.")
        weights = self._weights([0] * len(self.trials), dict(enumerate(t)), Meter(budget))
        return int(weights.get(0, 0))

    @overload
    def conditional(
        self, j: int | str, given: Mapping[Any, Any] | None = None, *, budget: Budget | None = None
    ) -> Distribution: ...

    @overload
    def conditional(
        self,
        j: list[Any] | tuple[Any, ...],
        given: Mapping[Any, Any] | None = None,
        *,
        budget: Budget | None = None,
    ) -> JointDistribution: ...

    def conditional(
        self, j: Any, given: Mapping[Any, Any] | None = None, *, budget: Budget | None = None
    ) -> Distribution | JointDistribution:
        """The distribution (2.7) of statistic j, or of a list of them, given the values of others.

        The statistics named in neither place are summed out.
        """
        fixed = {self._position(k): value for k, value in (given or {}).items()}
        several = isinstance(j, Iterable) and not isinstance(j, str)
        columns = [self._column(self._position(each)) for each in (j if several else [j])]
        if not columns or len(fixed) != len(given or {}):
            raise InputError(
                "Name at least one statistic, and give each of the others at most once."
            )
        packing = Packing(columns, self.trials)
        weights = self._weights(packing.scores, fixed, Meter(budget))
        if not weights:
            raise InputError(f"No outcome has the statistics {given}, so none can be given them.")
        if several:
            return packing.distribution(weights)
        unit = whole_multiple(columns[0])[1]
        return distribution_on(Lattice.of(list(weights), list(weights.values()), unit))

    def __repr__(self) -> str:
        return (
            f"<GeneratingFunction of {len(self.names)} statistics in {len(self.trials):,} factors>"
        )

    def _column(self, j: int) -> list[Fraction]:
        return [row[j] for row in self.design]

    def _position(self, j: Any) -> int:
        count = len(self.names)
        if isinstance(j, numbers.Integral) and -count <= int(j) < count:
            return int(j) % count
        if j not in self.names:
            raise unknown_name("statistic", j, self.names)
        return self.names.index(j)

    def _weights(self, scores: list[int], given: Mapping[int, Any], meter: Meter) -> Polynomial:
        constraints: list[Vector] = []
        for j, value in given.items():
            whole, unit = whole_multiple(self._column(j))
            target = rational(value, f"The value of statistic {self.names[j]}") / unit
            if target.denominator > 1:
                return {}
            constraints.append(sparse(whole) | ({TARGET: int(target)} if target else {}))
        return score_weights(Problem(self.trials, scores, constraints), meter)
