"""The record that every test returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.engine.choices import Arithmetic, Method, TwoSided
from exactab.errors import InputError, TooLargeError
from exactab.numeric.convert import fraction_text, nearest_float, to_mpf, to_number
from exactab.numeric.interval import Interval, probability
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.types import Json, Mpf, Number, NumberLike
from exactab.results.encoding import encodable
from exactab.results.evidence import Evidence, TailWorking
from exactab.results.interval import Estimate, Estimator, Measure, is_direct
from exactab.results.plain import plain, strict_json
from exactab.results.text import (
    SHOWN_DIGITS,
    aligned,
    estimate_text,
    exact_text,
    html_table,
    interval_text,
    number_text,
    p_text,
    printable,
    pvalue_text,
)

if TYPE_CHECKING:
    from exactab.engine.distribution import Distribution, RandomizedTest
    from exactab.engine.joint import JointDistribution


@dataclass(frozen=True, repr=False)
class Precise:
    """A result's numbers in full: a `Fraction` where rational, else an `mpf` good to `digits`."""

    pvalue: Number | None
    statistic: Number | None = None
    df: int | None = None
    digits: int = DEFAULT_DIGITS
    expected: NDArray[np.object_] | None = field(default=None, compare=False)
    details: Mapping[str, Any] = field(default_factory=dict, compare=False)
    estimator: Estimator | None = field(default=None, compare=False)
    standard_error: Number | None = None

    @cached_property
    def _estimate(self) -> Estimate | None:
        return self.estimator.estimate() if self.estimator else None

    @cached_property
    def _intervals(self) -> dict[tuple[Fraction, str | None], Interval]:
        return {}

    @property
    def estimate(self) -> Number | None:
        """The estimate of the result's `measure`."""
        return self._estimate.value if self._estimate else None

    @property
    def log_estimate(self) -> Number | None:
        """The estimate's logarithm, if the measure has one."""
        return self._estimate.log if self._estimate else None

    @property
    def estimate_label(self) -> str | None:
        """Which estimator gave the estimate."""
        return self._estimate.label if self._estimate else None

    @property
    def log10_pvalue(self) -> Number | None:
        """The p-value's common logarithm."""
        if self.pvalue is None:
            return None
        working = context(self.digits)
        if isinstance(self.pvalue, Fraction) and 2 * self.pvalue > 1:
            return to_number(working.log1p(to_mpf(working, self.pvalue - 1)) / working.ln10)
        return to_number(working.log10(to_mpf(working, self.pvalue)))

    def confidence_interval(
        self,
        confidence_level: NumberLike = 0.95,
        *,
        two_sided: TwoSided | None = None,
        log: bool = False,
    ) -> Interval:
        """The values that the test does not reject; `two_sided` inverts another rule."""
        if (estimator := self.estimator) is None:
            raise InputError(
                "This result estimates no single odds ratio or other measure, so it has no "
                "interval. Some tests give one only with their exact method."
            )
        key = probability(confidence_level, "confidence_level"), two_sided
        if key not in self._intervals:
            solve = estimator.interval if is_direct(estimator) else estimator.log_interval
            self._intervals[key] = solve(*key).converted(to_number)
        limits, working = self._intervals[key], context(self.digits + 5)
        if log != is_direct(estimator):
            return limits
        if log and limits.low < 0:
            raise InputError("log=True does not apply to limits below zero; leave it out.")
        convert = working.log if log else working.exp
        return limits.converted(lambda limit: to_number(convert(to_mpf(working, limit))))

    def __repr__(self) -> str:
        return f"<Precise pvalue={exact_text(self.pvalue, self.digits) or None}>"


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of one test. Plain attributes are floats; `precise` holds them in full.

    `test` names the function that made it, `term` what was tested, and `within` the part of the
    table it was tested in. `direction` says what is compared with what, in the table's own words.
    `options` holds the conventions that shaped the p-value. Tests make results; the
    constructor is not public, and nor is `evidence`, which `explain` and `plot` read.
    """

    test: str
    title: str
    precise: Precise
    method: Method = "exact"
    arithmetic: Arithmetic = "exact"
    term: str | None = None
    within: str | None = None
    direction: str | None = None
    statistic_name: str = "statistic"
    notes: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    error_bound: float | None = None
    samples: int | None = None
    seed: int | None = None
    approximations: tuple[Result, ...] = ()
    table: Table | None = None
    _measure: Measure = "odds ratio"
    _evidence: Evidence | Callable[[], Evidence] = field(default=Evidence(), compare=False)

    @property
    def evidence(self) -> Evidence:
        """What the result keeps of its computation."""
        return self._evidence if isinstance(self._evidence, Evidence) else self._evidence()

    @property
    def measure(self) -> Measure | None:
        """What `estimate` and its interval are; None where the test estimates nothing."""
        return self._measure if self.precise.estimator else None

    @property
    def standard_error(self) -> float | None:
        """The standard error of a sampled p-value."""
        return _float(self.precise.standard_error)

    @property
    def pvalue(self) -> float | None:
        """The double nearest the p-value."""
        return _float(self.precise.pvalue)

    @property
    def log10_pvalue(self) -> float | None:
        """The p-value's common logarithm, finite where `pvalue` underflows."""
        return _float(self.precise.log10_pvalue)

    @property
    def statistic(self) -> float | None:
        """The test statistic."""
        return _float(self.precise.statistic)

    @property
    def df(self) -> int | None:
        """The degrees of freedom."""
        return self.precise.df

    @property
    def estimate(self) -> float | None:
        """The estimate of the `measure`, computed when first read."""
        return _float(self.precise.estimate)

    @property
    def log_estimate(self) -> float | None:
        """The estimate's logarithm, if the measure has one."""
        return _float(self.precise.log_estimate)

    @property
    def estimate_label(self) -> str | None:
        """Which estimator gave the estimate."""
        return self.precise.estimate_label

    @property
    def expected(self) -> NDArray[np.float64] | None:
        """The counts fitted under the null hypothesis."""
        fitted = self.precise.expected
        return None if fitted is None else np.vectorize(nearest_float, otypes=[float])(fitted)

    @property
    def details(self) -> dict[str, Any]:
        """Further values particular to this test, as floats."""
        return {name: plain(value) for name, value in self.precise.details.items()}

    @property
    def distribution(self) -> Distribution | JointDistribution | None:
        """The conditional `Distribution` of a single-statistic exact test, else None."""
        return self.evidence.tail.distribution if self.evidence.tail else None

    def confidence_interval(
        self,
        confidence_level: NumberLike = 0.95,
        *,
        two_sided: TwoSided | None = None,
        log: bool = False,
    ) -> Interval:
        """The values of the `measure` that the test does not reject.

        Args:
            confidence_level: One less the level at which values are rejected.
            two_sided: A two-sided rule to invert in place of the test's own.
            log: Whether to give the limits' logarithms.
        """
        limits = self.precise.confidence_interval(confidence_level, two_sided=two_sided, log=log)
        return limits.converted(nearest_float)

    def randomized_test(self, alpha: NumberLike = 0.05) -> RandomizedTest:
        """The randomised uniformly most powerful unbiased test of the same hypothesis.

        Its size is `alpha`. For a 2x2 table it is Tocher's test.
        It needs an exact test of one statistic.
        """
        return (self.evidence.tail or TailWorking()).randomized_test(alpha)

    def to_dict(self, confidence_level: NumberLike | None = 0.95) -> dict[str, Json]:
        """The result as strict JSON data; an infinite number is the text "inf" or "-inf".

        With a `confidence_level` of None, the estimate and interval are left null and not computed.
        """
        if (
            confidence_level is not None
            and (kept := within_budget(self, confidence_level)) is not self
        ):
            return kept.to_dict(confidence_level)
        estimated = confidence_level is not None and self.precise.estimator is not None
        exact = self.precise.pvalue if self.samples is None else None
        level = probability(confidence_level, "confidence_level") if estimated else None
        interval = self.confidence_interval(level) if level else None
        fields = {
            "test": self.test,
            "title": self.title,
            "term": self.term,
            "within": self.within,
            "method": self.method,
            "arithmetic": self.arithmetic,
            "statistic": self.statistic,
            "statistic_name": None if self.precise.statistic is None else self.statistic_name,
            "df": self.df,
            "pvalue": self.pvalue,
            "pvalue_fraction": fraction_text(exact) if isinstance(exact, Fraction) else None,
            "log10_pvalue": self.log10_pvalue,
            "error_bound": self.error_bound,
            "samples": self.samples,
            "seed": self.seed,
            "standard_error": self.standard_error,
            "estimate": self.estimate if estimated else None,
            "estimate_label": self.estimate_label if estimated else None,
            "confidence_level": level,
            "confidence_low": interval and interval.low,
            "confidence_high": interval and interval.high,
            "direction": self.direction,
            "options": self.options,
            "details": self.precise.details,
            "notes": self.notes + (interval.notes if interval else ()),
            "approximations": [each.to_dict(confidence_level) for each in self.approximations],
            "measure": self.measure,
        }
        return dict(strict_json(fields))

    def __iter__(self) -> Iterator[float | None]:
        return iter((self.statistic, self.pvalue))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float | None:
        return (self.statistic, self.pvalue)[index]

    def __repr__(self) -> str:
        term = f" {self.term[:40]!r}" if self.term else ""
        return f"<Result {self.test}{term}: {p_text(self).replace(' ', '')}, {self.method}>"

    def __str__(self) -> str:
        rows, sentences = _description(within_budget(self))
        lines = [f"  {line}" for line in aligned(rows).splitlines()]
        return encodable("\n".join([printable(heading(self)), *lines, *map(printable, sentences)]))

    def _repr_html_(self) -> str:
        return html_table(heading(self), *_description(within_budget(self)))


def within_budget(result: Result, confidence_level: NumberLike = 0.95) -> Result:
    """The result to show: without its estimate, and with a note, if that passes the budget."""
    try:
        if result.precise.estimator is not None:
            _ = result.precise.estimate, result.precise.confidence_interval(confidence_level)
    except TooLargeError as error:
        notes = (*result.notes, f"There is no estimate or interval. {error}")
        return replace(result, precise=replace(result.precise, estimator=None), notes=notes)
    return result


def heading(result: Result) -> str:
    """The test's title, with its term and the part of the table it was run on."""
    term = f": {result.term}" if result.term else ""
    return result.title + term + (f", within {result.within}" if result.within else "")


def method_text(result: Result) -> str:
    """How the p-value was got, in a few words."""
    if result.samples is not None:
        name = "Monte Carlo" if result.method == "monte-carlo" else "importance sampling"
        error = number_text(result.precise.standard_error, 2)
        return f"{name}, {result.samples:,} samples, standard error {error}"
    if result.arithmetic == "float":
        return f"{result.method}, in floats, relative error {number_text(result.error_bound, 2)}"
    if result.arithmetic == "bounds":
        return f"{result.method}, proven between {' and '.join(proven_range(result))}"
    return result.method


def proven_range(result: Result, digits: int = SHOWN_DIGITS) -> tuple[str, str]:
    """The range that `error_bound` allows the p-value, each end rounded outward."""
    assert result.precise.pvalue is not None
    working = context(digits + 20)
    pvalue = to_mpf(working, result.precise.pvalue)
    reach = pvalue * (result.error_bound or 0)

    def rounded(end: Mpf, outward: Callable[[Mpf], Mpf]) -> str:
        unit = working.mpf(10) ** (working.floor(working.log10(end)) - digits + 1)
        return number_text(outward(end / unit) * unit, digits)

    low, high = pvalue - reach, min(pvalue + reach, working.one)
    return rounded(low, working.floor) if low > 0 else "0", rounded(high, working.ceil)


def all_notes(result: Result, confidence_level: NumberLike = 0.95) -> tuple[str, ...]:
    """The result's notes and those of its interval."""
    if result.precise.estimator is None:
        return result.notes
    return result.notes + result.precise.confidence_interval(confidence_level).notes


def _description(result: Result) -> tuple[list[tuple[str, str]], list[str]]:
    precise = result.precise
    exact = result.samples is None and isinstance(precise.pvalue, Fraction)
    conventions = ", ".join(f"{name}={value}" for name, value in result.options.items())
    label = f" ({result.estimate_label})" if result.estimate_label else ""
    rows = [
        (result.statistic_name, exact_text(precise.statistic)),
        ("df", "" if result.df is None else str(result.df)),
        ("p-value", exact_text(precise.pvalue) if exact else pvalue_text(result)),
        ("method", method_text(result)),
        ("options", conventions),
        (result.measure or "", estimate_text(result) + label),
        ("95% interval", interval_text(result)),
        *((each.title, p_text(each)) for each in result.approximations),
    ]
    sentences = [result.direction] if result.direction else []
    sentences += [f"Note: {note}" for note in all_notes(result)]
    return [row for row in rows if row[1]], sentences


def _float(value: Number | None) -> float | None:
    return None if value is None else nearest_float(value)
