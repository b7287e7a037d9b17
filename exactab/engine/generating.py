"""Zelen's generating function."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, overload

from exactab.engine.budget import Budget, Meter
from exactab.engine.distribution import Distribution, distribution_on
from exactab.engine.joint import JointDistribution, Outcome, Packing
from exactab.engine.linear.problem import TARGET, UNBOUNDED, Problem, count_caps
from exactab.engine.linear.weights import score_weights
from exactab.engine.polynomials import Polynomial
from exactab.engine.univariate.lattice import Lattice
from exactab.errors import InputError, unknown_name
from exactab.numeric.convert import (
    fraction,
    rational,
    rational_rows,
    simplest,
    to_sympy,
    whole_counts,
)
from exactab.numeric.exposures import positive_exposures
from exactab.numeric.linear import Vector, independent_columns, sparse, whole_multiple
from exactab.numeric.types import Expression, NumberLike, NumbersLike

Matrix: TypeAlias = NumbersLike | Sequence[NumbersLike]
Key: TypeAlias = int | str
Given: TypeAlias = Mapping[int, NumberLike] | Mapping[str, NumberLike] | Mapping[Key, NumberLike]

_WORK_PER_SYMBOLIC_TERM = 300_000
_BYTES_PER_SYMBOLIC_TERM = 2000


@dataclass(frozen=True, init=False, repr=False)
class GeneratingFunction:
    """The product of (1 + ζ^x)^m over the rows x of a design: Zelen (1972), (2.6) and (4.19).

    The coefficient of ζ^t counts the outcomes whose sufficient statistics are t. A statistic is
    picked by its column's position, or by its name.

    Args:
        design: A row x for each factor. Entries may be negative, decimal or rational.
        trials: Each row's m; 1 by default.
        names: A name for each column; by default "0", "1", …
        exposure: In place of `trials`, each row's exposure e. The rows are then Poisson counts,
            and the factors exp(e ζ^x).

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
    exposure: tuple[Fraction, ...] | None = None

    def __init__(
        self,
        design: Matrix,
        trials: NumbersLike | None = None,
        *,
        names: Iterable[str] | None = None,
        exposure: NumbersLike | None = None,
    ) -> None:
        rows = rational_rows(design, "design")
        counts = (1,) * len(rows) if trials is None else whole_counts(trials, "trials", len(rows))
        labels = tuple(map(str, range(len(rows[0])) if names is None else names))
        if not len(labels) == len(set(labels)) == len(rows[0]):
            raise InputError(f"names needs {len(rows[0])} different names; got {labels}.")
        if exposure is not None:
            if trials is not None:
                raise InputError("Give trials for binomial rows or exposure for Poisson, not both.")
            counts, self.__dict__["exposure"] = (
                (),
                positive_exposures(exposure, "exposure", len(rows)),
            )
        self.__dict__.update(design=rows, trials=counts, names=labels)

    @property
    def symbols(self) -> tuple[Expression, ...]:
        """The sympy symbol ζ of each statistic."""
        import sympy

        return tuple(sympy.Symbol(f"zeta_{name}", positive=True) for name in self.names)

    @property
    def redundant(self) -> tuple[int, ...]:
        """The statistics that earlier ones fix."""
        columns = [whole_multiple(self._column(j))[0] for j in range(len(self.names))]
        rows = zip(*columns, strict=True)
        free = independent_columns(row for row, m in zip(rows, self._sizes, strict=True) if m)
        return tuple(j for j in range(len(columns)) if j not in free)

    def as_sympy(self, expand: bool = False, *, budget: Budget | None = None) -> Expression:
        """The function as a sympy expression.

        Args:
            expand: Give the sum of all its terms, and not the product of its factors.
            budget: The memory and time allowed for expanding, as a Budget.
        """
        import sympy

        symbols = self.symbols

        def monomial(exponents: Outcome) -> Expression:
            return sympy.Mul(*map(sympy.Pow, symbols, map(to_sympy, exponents)))

        if self.exposure is not None:
            if expand:
                raise InputError(
                    "A Poisson generating function has no end of terms; leave it factored."
                )
            rows = zip(self.design, self.exposure, strict=True)
            return sympy.exp(sympy.Add(*(to_sympy(e) * monomial(row) for row, e in rows)))
        if not expand:
            factors = zip(self.design, self.trials, strict=True)
            return sympy.Mul(*((1 + monomial(row)) ** trials for row, trials in factors))
        meter = Meter(budget, "leave it factored")
        packing = Packing([self._column(j) for j in range(len(symbols))], self.trials)
        terms = score_weights(Problem(self.trials, packing.scores, []), meter)
        meter.spend(len(terms) * _WORK_PER_SYMBOLIC_TERM, len(terms) * _BYTES_PER_SYMBOLIC_TERM)
        return sympy.Add(*(int(w) * monomial(packing.outcome(score)) for score, w in terms.items()))

    def coefficient(self, t: NumbersLike, *, budget: Budget | None = None) -> int | Fraction:
        """C(t) of (2.4): the number of outcomes whose statistics are t.

        For Poisson rows it is the sum of Π e^y / y! over those outcomes, a fraction.

        Args:
            t: A value for each statistic.
            budget: The memory and time allowed, as a Budget.
        """
        if not isinstance(t, Sized) or len(t) != len(self.names):
            raise InputError(f"t needs a value for each of the {len(self.names)} statistics.")
        constraints, rows = self._constraints(dict(enumerate(t))), len(self.design)
        if constraints is None:
            return 0
        caps, meter = self._caps(constraints), Meter(budget)
        if self.exposure is None:
            return int(score_weights(Problem(caps, [0] * rows, constraints), meter).get(0, 0))
        if not any(TARGET in each for each in constraints):
            return 1
        # Poisson weights come in proportion only. So a row is added whose covariates are t itself:
        # with one event there it is the only outcome, and has the weight 1.
        added = [each | {rows: each[TARGET]} if TARGET in each else each for each in constraints]
        problem = Problem([*caps, 1], [0] * rows + [1], added, None, [*self.exposure, Fraction(1)])
        weights = score_weights(problem, meter)
        return simplest(fraction(weights.get(0, 0), weights[1]))

    @overload
    def conditional(
        self, j: Key, given: Given | None = None, *, budget: Budget | None = None
    ) -> Distribution: ...

    @overload
    def conditional(
        self,
        j: list[int] | list[str] | list[Key] | tuple[Key, ...],
        given: Given | None = None,
        *,
        budget: Budget | None = None,
    ) -> JointDistribution: ...

    def conditional(
        self, j: Key | Sequence[Key], given: Given | None = None, *, budget: Budget | None = None
    ) -> Distribution | JointDistribution:
        """The distribution (2.7) of statistic j, or of a list of them, given the values of others.

        The statistics named in neither place are summed out.

        Args:
            j: A statistic's name or position, or a list of them for their joint distribution.
            given: The values at which other statistics are held, by name or position.
            budget: The memory and time allowed, as a Budget.
        """
        fixed = {self._position(k): value for k, value in (given or {}).items()}
        several = isinstance(j, Iterable) and not isinstance(j, str)
        keys = [j] if isinstance(j, str) or not isinstance(j, Iterable) else j
        columns = [self._column(self._position(each)) for each in keys]
        if not columns or len(fixed) != len(given or {}):
            raise InputError(
                "Name at least one statistic, and give each of the others at most once."
            )
        weights: Polynomial = {}
        if (constraints := self._constraints(fixed)) is not None:
            packing = Packing(columns, caps := self._caps(constraints))
            problem = Problem(caps, packing.scores, constraints, None, self.exposure)
            weights = score_weights(problem, Meter(budget))
        if not weights:
            raise InputError(f"No outcome has the statistics {given}, so none can be given them.")
        if several:
            return packing.distribution(weights)
        unit = whole_multiple(columns[0])[1]
        return distribution_on(Lattice.of(list(weights), list(weights.values()), unit))

    def __repr__(self) -> str:
        return (
            f"<GeneratingFunction of {len(self.names)} statistics in {len(self.design):,} factors>"
        )

    @property
    def _sizes(self) -> Sequence[int | Fraction]:
        return self.trials if self.exposure is None else self.exposure

    def _column(self, j: int) -> list[Fraction]:
        return [row[j] for row in self.design]

    def _position(self, j: Key) -> int:
        count = len(self.names)
        if isinstance(j, numbers.Integral) and -count <= int(j) < count:
            return int(j) % count
        if j not in self.names:
            raise unknown_name("statistic", j, self.names)
        return self.names.index(str(j))

    def _caps(self, constraints: Sequence[Vector]) -> Sequence[int]:
        if self.exposure is None:
            return self.trials
        if UNBOUNDED in (caps := count_caps(constraints, len(self.design))):
            raise InputError(
                "Poisson counts have no greatest value unless their total is fixed. Give the "
                "statistic of a column of ones, or of columns that add up to one."
            )
        return caps

    def _constraints(self, given: Mapping[int, NumberLike]) -> list[Vector] | None:
        """None if a value falls between those that its statistic can take."""
        constraints: list[Vector] = []
        for j, value in given.items():
            whole, unit = whole_multiple(self._column(j))
            target = rational(value, f"The value of statistic {self.names[j]}") / unit
            if target.denominator > 1:
                return None
            constraints.append(sparse(whole) | ({TARGET: int(target)} if target else {}))
        return constraints
