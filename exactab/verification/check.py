"""`verify`. Importing the package imports this module, so it loads nothing until it is called."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from exactab.data.table import TableLike
    from exactab.numeric.types import NumberLike
    from exactab.verification.battery import Nested
    from exactab.verification.verdict import Verdict

TOLERANCE = 1e-9
SECONDS = 5.0


def verify(
    function: Callable[[Nested], object],
    test: str | Callable[..., object] = "fisher_exact",
    *,
    quantity: str = "pvalue",
    options: Mapping[str, object] | None = None,
    term: int | str | None = None,
    confidence_level: NumberLike | None = None,
    tolerance: float = TOLERANCE,
    strict: bool = False,
    kinds: Iterable[str] | None = None,
    seed: int = 0,
    tables: Iterable[TableLike] | None = None,
    seconds: float | None = SECONDS,
) -> Verdict:
    """Compare another implementation with exactab, on tables aimed at known kinds of fault.

    `function` gets one table as nested lists of ints, strata first. It returns a number, or an
    object that has the `quantity`: "pvalue", "statistic", "estimate", or the "low" or "high" limit
    at `confidence_level` (0.95). The right value is that of exactab's `test` under `options`;
    `term` picks one result from a test that gives several.

    An answer is wrong if its relative error passes `tolerance`; the nearest double never is.
    Exceptions, NaNs and calls longer than `seconds` are listed apart, and fail only if `strict`.
    `kinds` and `seed` choose the battery's tables, and `tables` replaces them.

    >>> import exactab as xt
    >>> def doubled(table):
    ...     return min(1, 2 * min(xt.fisher_exact(table, s).pvalue for s in ("less", "greater")))
    >>> report = verify(doubled, kinds=["ordinary"])
    >>> report.ok, report.causes[0].name
    (False, 'doubled tail')
    """
    from exactab.errors import InputError, one_of
    from exactab.verification.battery import battery, given_cases
    from exactab.verification.grading import checked_tolerance
    from exactab.verification.judge import verdict_on
    from exactab.verification.peer import Peer
    from exactab.verification.question import Question

    question = Question.checked(test, quantity, options, term, confidence_level)
    peer, allowed = Peer(function, question, seconds), checked_tolerance(tolerance)
    one_of("strict", strict, (False, True))
    if tables is not None and (kinds is not None or seed != 0):
        raise InputError("kinds and seed choose from the battery; leave them out with tables.")
    cases = battery(question, kinds, seed) if tables is None else given_cases(tables)
    return verdict_on(question, cases, lambda case: peer(case.table), allowed, strict, peer)
