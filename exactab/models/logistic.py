"""Exact logistic regression."""

from __future__ import annotations

import numbers
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from exactab.data.levels import plain
from exactab.data.table import default_names
from exactab.engine.budget import SECOND, Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.generating import GeneratingFunction
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, unknown_name
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.driver import checked_options
from exactab.inference.nulls.question import INTERCEPT, Question
from exactab.inference.options import Options, Seed
from exactab.inference.regression import term_test
from exactab.inference.spec import Label
from exactab.models.formula import Design, read_formula
from exactab.numeric.convert import rational_rows, simplest, whole_counts
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.analysis import Analysis
from exactab.results.result import Result

Term: TypeAlias = str | int

_SUMMARY_WORK = 60 * SECOND


class Logistic:
    """The model logit P(event) = intercept + design @ β, for exact conditional inference.

    A coefficient is tested given the sufficient statistics of all the others, by Zelen (1972),
    (2.7). `successes` holds 0s and 1s, or counts out of `trials`. The intercept is added; with
    `strata`, a label for each row, every stratum has its own. Columns are called A, B, C, …
    unless `names` or a frame names them.

    >>> design = [[1, 1], [0, 1], [1, 0], [0, 0]]
    >>> model = Logistic([16, 10, 13, 7], design, [27, 19, 32, 21], names=["sex", "treatment"])
    >>> result = model.test("treatment")
    >>> round(result.pvalue, 4), round(result.log_estimate, 4)
    (0.072, 0.7559)
    """

    def __init__(
        self,
        successes: Iterable[Any],
        design: Any,
        trials: Iterable[Any] | None = None,
        strata: Iterable[Hashable] | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        rows = rational_rows(design, "design")
        events = whole_counts(successes, "successes", len(rows))
        counts = (1,) * len(rows) if trials is None else whole_counts(trials, "trials", len(rows))
        if names is None:
            names = getattr(design, "columns", default_names(len(rows[0])))
        labels = [names] if isinstance(names, str) else [str(name) for name in names]
        if not len(labels) == len(set(labels)) == len(rows[0]):
            raise InputError(f"names needs {len(rows[0])} different names; got {labels}.")
        columns = {name: [simplest(row[j]) for row in rows] for j, name in enumerate(labels)}
        groups = None if strata is None else _stratum_labels(strata, len(rows))
        terms = {name: (name,) for name in labels}
        self._take(Design(events, counts, groups, True, columns, terms, "success", {}, ()))

    @classmethod
    def from_formula(
        cls, formula: str, frame: Any, trials: Any = None, strata: Any = None, *, event: Any = None
    ) -> Logistic:
        """The model that a formula such as "y ~ a + b + a:b" gives on a pandas or polars frame.

        The formula is evaluated as Python code, so use only formulas you trust. `trials` names a
        column, and `strata` one or several. The response's second level is the event, unless
        `event` says otherwise. Text columns are categorical, with the first level as reference.

        >>> frame = {"dose": [0.1, 0.2, 0.3], "dead": [0, 2, 4], "n": [4, 4, 4]}
        >>> Logistic.from_formula("dead ~ dose", frame, trials="n").test("dose").precise.pvalue
        Fraction(1, 77)
        """
        model = cls.__new__(cls)
        model._take(read_formula(formula, frame, trials, strata, event))
        return model

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms, in order. A categorical one stands for several columns."""
        return tuple(self._design.terms)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the design's columns."""
        return tuple(self._design.columns)

    @property
    def generating_function(self) -> GeneratingFunction:
        """The model's generating function (2.6), with the intercepts first."""
        return self._question(()).generating_function()

    def test(
        self,
        term: Term | Sequence[Term],
        *,
        alternative: Alternative = "two-sided",
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        odds_ratio: NumberLike = 1,
        method: Method = "exact",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Result:
        """Test a term or a column, or a list of them jointly, given all the others.

        A joint test orders outcomes by `two_sided="probability"` or `"score"`.
        `method="asymptotic"` is the likelihood-ratio test.
        """
        options = checked_options(
            method,
            arithmetic,
            midp,
            samples,
            rng,
            digits,
            budget,
            alternative=alternative,
            two_sided=two_sided,
            odds_ratio=odds_ratio,
        )
        return self._test(term, options)

    def summary(
        self,
        terms: Iterable[Term | Sequence[Term]] | None = None,
        *,
        confidence_level: Any = 0.95,
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        method: Method = "auto",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Analysis:
        """Test each term, or each of `terms`; a categorical one jointly and then by column.

        By default a term that is too large for exact work is labelled so, and gets the
        likelihood-ratio test.
        """
        level = probability(confidence_level, "confidence_level")
        # A fixed seed, so that the same data always lead to the same analysis.
        rng = 0 if rng is None and method == "auto" else rng
        options = checked_options(
            method, arithmetic, midp, samples, rng, digits, budget, two_sided=two_sided
        )
        # Rules and floats that need a single statistic apply to the columns alone.
        joint = replace(
            options,
            rule=Rule("two-sided", "score" if two_sided == "score" else "probability", midp),
            arithmetic="auto",
        )
        chosen = self.terms if terms is None else [terms] if isinstance(terms, str) else terms
        results = []
        with sharing(WorkQuota(_SUMMARY_WORK, stretch=10)):
            for term, columns in [(term, self._columns(term)) for term in chosen]:
                results.append(self._test(term, joint if len(columns) > 1 else options))
                if len(columns) > 1 and isinstance(term, str):
                    results += [self._test(column, options) for column in columns]
        exact = "Logistic regression" if method == "asymptotic" else "Exact logistic regression"
        size = f"{sum(self._successes):,} events in {sum(self._trials):,} trials"
        return Analysis(
            title=f"{exact} of {self._design.event}: {size}",
            results=tuple(results),
            notes=self._notes,
            confidence_level=level,
        )

    def __repr__(self) -> str:
        return f"<Logistic of {self._design.event} on {len(self.terms)} terms>"

    def _take(self, design: Design) -> None:
        """Keep a design, with the rows that have the same covariates merged."""
        for row, (events, trials) in enumerate(zip(design.successes, design.trials, strict=True)):
            if events > trials:
                raise InputError(
                    f"Row {row} has {events} successes in {trials} trials. Successes must be "
                    "0 or 1, or at most the row's trials."
                )
        if not design.columns or INTERCEPT in design.columns:
            raise InputError(
                f"The model needs at least one covariate, and none called {INTERCEPT!r}."
            )
        labels = design.strata or [()] * len(design.trials)
        merged: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0])
        for events, trials, *key in zip(
            design.successes, design.trials, labels, *design.columns.values(), strict=True
        ):
            counts = merged[tuple(key)]
            counts[0], counts[1] = counts[0] + events, counts[1] + trials
        self._successes, self._trials = zip(*merged.values(), strict=True)
        labels, *columns = zip(*merged, strict=True)
        groups = defaultdict(list)
        for row, label in enumerate(labels):
            groups[label].append(row)
        names = (
            [INTERCEPT]
            if design.strata is None
            else [f"stratum {k + 1}" for k in range(len(groups))]
        )
        self._strata = dict(zip(names, groups.values(), strict=True)) if design.intercept else {}
        self._notes = design.notes + self._idle_strata(design.strata is not None)
        by_name = dict(zip(design.columns, columns, strict=True))
        self._design = replace(design, successes=(), trials=(), strata=None, columns=by_name)

    def _idle_strata(self, stratified: bool) -> tuple[str, ...]:
        totals = (
            (sum(self._successes[i] for i in rows), sum(self._trials[i] for i in rows))
            for rows in self._strata.values()
        )
        idle = sum(events in (0, trials) for events, trials in totals)
        note = (
            f"Set aside {idle:,} of {len(self._strata):,} strata, in which all outcomes are alike."
        )
        return (note,) if stratified and idle else ()

    def _columns(self, term: Term | Sequence[Term]) -> tuple[str, ...]:
        design = self._design
        if isinstance(term, numbers.Integral) and -len(self.names) <= int(term) < len(self.names):
            return (self.names[int(term)],)
        if isinstance(term, list | tuple) and term:
            return tuple(dict.fromkeys(name for each in term for name in self._columns(each)))
        if isinstance(term, str):
            if term in design.columns:
                return (term,)
            for name, columns in design.terms.items():
                if _factors(name) == _factors(term):
                    if not columns:
                        raise InputError(f"The term {name!r} has one level, so nothing to test.")
                    return columns
        raise unknown_name("term", term, dict.fromkeys([*design.terms, *design.columns]))

    def _question(self, tested: Sequence[str]) -> Question:
        columns = self._design.columns
        given = {name: column for name, column in columns.items() if name not in tested}
        return Question(
            self._successes,
            self._trials,
            self._strata,
            given,
            {name: columns[name] for name in tested},
        )

    def _test(self, term: Term | Sequence[Term], options: Options) -> Result:
        design, columns = self._design, self._columns(term)
        asked = term if isinstance(term, list | tuple) else [term]
        name = ", ".join(t if isinstance(t, str) else ", ".join(self._columns(t)) for t in asked)
        against = ", ".join(f"{factor}={level}" for factor, level in design.references.items())
        direction = f"Odds ratios are for {design.event}, per unit of each covariate" + (
            f"; categories are compared with {against}." if against else "."
        )
        label = Label(
            "Logistic", "Exact conditional test", term=name, direction=direction, notes=self._notes
        )
        return term_test(label, self._question(columns), options)


def _factors(term: str) -> list[str]:
    return sorted(term.replace(" ", "").replace("`", "").split(":"))


def _stratum_labels(strata: Iterable[Hashable], count: int) -> list[Hashable]:
    labels = [plain(label) for label in strata]
    if len(labels) != count:
        raise InputError(f"strata needs {count} labels, one for each row; got {len(labels)}.")
    for row, label in enumerate(labels):
        if label is None or str(label != label) != "False":
            raise InputError(f"strata[{row}] is missing; give every row a stratum.")
    return labels
