"""`verify` and `reproduce` on the tests of two risks."""

from fractions import Fraction

import numpy as np

import exactab as xt
from exactab.verification.battery import battery
from exactab.verification.question import Question
from tests import unconditional_support as oracle


def test_scipys_missed_peak_is_rediscovered():
    cases = battery(Question.checked("barnard_test"), ["unbalanced"])
    assert all(max(sizes) > 2 * min(sizes) for sizes in (np.sum(c.table, 1) for c in cases))
    assert cases[-1].table == [[33, 14], [235, 48]]

    # This is the answer of SciPy 1.17.1's barnard_exact, which a later release may mend.
    answers = {str(cases[-1].table): 0.03809104764571255}
    verdict = xt.verify(lambda table: answers[str(table)], "barnard", tables=[cases[-1].table])
    (failure,) = verdict.failures
    assert (failure.cause, round(failure.case.answer, 4)) == ("missed peak", 0.0381)


def test_scipys_lost_tie_and_its_stall_between_two_peaks_are_named():
    assert oracle.isolated_supremum(oracle.tail(0, 4, 4, 6, "both"), 4, 6) == Fraction(13, 256)
    answers = {"[[4, 0], [2, 4]]": 0.038273561655235, "[[81, 48], [45, 84]]": 7.8877129600739e-06}
    tables = [[[4, 0], [2, 4]], [[81, 48], [45, 84]]]
    verdict = xt.verify(lambda table: answers[str(table)], "barnard", tables=tables)
    assert {(each.cause, each.case.table[0][0]) for each in verdict.failures} == {
        ("lost tie", 4),
        ("missed peak", 81),
    }


def test_a_lost_tie_is_named():
    def strict(table):
        (_, a), (_, b) = table
        n1, n2 = map(sum, table)
        region = oracle.tail(a, n1, b, n2, "greater", null=Fraction("-0.12"))
        if n1 == n2 and a + b != n1:
            region.remove((n2 - b, n1 - a))
        return float(oracle.isolated_supremum(region, n1, n2, null=Fraction("-0.12")))

    options = {"null": -0.12, "alternative": "greater"}
    verdict = xt.verify(strict, "risk_difference", options=options, tables=[[[4, 2], [1, 5]]])
    assert [cause.name for cause in verdict.causes] == ["lost tie"]


def test_another_layout_is_named():
    tables = [[[5, 2], [3, 11]], [[1, 6], [9, 4]], [[8, 1], [4, 3]]]
    verdict = xt.verify(lambda t: xt.barnard_test(np.transpose(t)), "barnard", tables=tables)
    assert [cause.name for cause in verdict.causes] == ["groups in columns"]


def test_limits_are_graded_to_the_digits_that_are_proven():
    table = [[3, 1], [1, 4]]
    low = xt.risk_ratio(table).confidence_interval().low
    asked = {"quantity": "low", "tables": [table], "tolerance": 0}
    assert xt.verify(lambda _: low * (1 + 1e-9), "risk_ratio", **asked).ok
    reference = Question.checked("risk_ratio", "low").reference(table)
    assert reference.error_of(low * (1 + 1e-8)) > 5e-9


def test_other_batteries_are_as_they_were_and_these_stay_within_reach():
    assert "unbalanced" not in {case.kind for case in battery(Question.checked("fisher_exact"))}
    assert max(np.sum(case.table) for case in battery(Question.checked("boschloo_test"))) <= 500


def test_a_published_value_is_traced():
    found = xt.reproduce([[25, 10], [37, 24]], "0.3381")
    assert [each.call for each in found.matches] == [
        "boschloo_test(table, two_sided='probability')"
    ]
    found = xt.reproduce([[7, 0], [0, 13]], "0.5904", quantity="low")
    assert "risk_difference(table)" in [each.call for each in found.matches]
