"""`explain`: a result, derived on its own numbers."""

from exactab.errors import InputError
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.present.derivation import Derivation, Step
from exactab.present.document import Bullets
from exactab.present.registry import DERIVATION
from exactab.present.steps import approximations, wald
from exactab.present.steps.referral import referral
from exactab.present.steps.wording import step
from exactab.results.analysis import Analysis
from exactab.results.result import Result, heading


def explain(result: Result | Analysis | Interactions) -> Derivation:
    """Derive a result, or each result of an analysis, on its own numbers.

    An exact test goes from the model through its generating function to the tail, as in Zelen
    (1972), section 2. The steps are read off the computation that gave the result, and long ones
    are shortened visibly. Print the derivation, show it in a notebook, or pass it to `report`.
    `steps` holds the steps, and `expressions` the sympy expressions by name.

    Args:
        result: A test's result, an analysis, or estimated interactions.

    >>> import exactab as xt
    >>> derivation = explain(xt.fisher_exact([[3, 1], [1, 3]]))
    >>> derivation.steps[2].title, derivation.expressions["generating_function"]
    ('The generating function', (zeta_0 + 1)**4*(zeta_0*zeta_1 + 1)**4)
    >>> derivation.expressions["normalizer"]
    psi**4 + 16*psi**3 + 36*psi**2 + 16*psi + 1
    """
    if isinstance(result, Result):
        return _derived(result)
    if isinstance(result, Interactions):
        return Derivation("Log interactions", tuple(wald.intervals(result)), result.table)
    if not isinstance(result, Analysis):
        raise InputError(
            f"explain takes a test's result or an analysis; got {type(result).__name__}. For a "
            "table, pass a result such as fisher_exact(table)."
        )
    parts, seen = [], set()
    for each in result:
        # Several parts of a partition rest on one record, which is derived once.
        record = each.evidence.statistic
        parts.append(
            _derived(each, shared=record is not None and record.stands_alone and id(record) in seen)
        )
        seen.add(id(record))
    steps = tuple(each for part in parts for each in part.steps)
    return Derivation(result.title, steps, result.table, tuple(parts))


def _derived(result: Result, shared: bool = False) -> Derivation:
    """`shared` says that an earlier result has already shown the same working."""
    steps = [referral(result)] if shared else _steps(result)
    steps += approximations.beside(result)
    if result.notes:
        steps.append(step("Notes", Bullets(result.notes)))
    return Derivation(heading(result), tuple(steps), result.table)


def _steps(result: Result) -> list[Step]:
    """The null model, the statistic, and its tail; each as far as the result keeps a record."""
    evidence = result.evidence
    alone = result.method == "asymptotic" and evidence.statistic and evidence.statistic.stands_alone
    null = None if alone else DERIVATION(result, evidence.null)
    statistic = DERIVATION(result, evidence.statistic)
    return [
        *(null or ()),
        *(statistic or ()),
        *(DERIVATION(result, evidence.tail) or [referral(result)]),
    ]
