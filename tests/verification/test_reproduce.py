import json
from fractions import Fraction

import numpy as np
import pytest

import exactab as xt
from exactab.verification import question
from exactab.verification.question import Reference
from exactab.verification.reproduce import Printed

VIGNETTE = [[6, 12], [12, 5]]
SIDE_EFFECTS = [[[8, 1], [11, 1]], [[14, 2], [18, 0]], [[25, 3], [42, 2]], [[39, 3], [22, 6]]]
PLUM = [[[156, 84], [84, 156]], [[107, 133], [31, 209]]]


@pytest.mark.parametrize(
    ("table", "printed", "quantity", "description"),
    [
        # The vignette of R's exact2x2 1.7.0.
        (VIGNETTE, "0.04371", "pvalue", "Fisher's exact test"),
        (VIGNETTE, "0.06059", "pvalue", "Fisher's exact test: doubled tail"),
        (VIGNETTE, "0.2189", "estimate", "Conditional odds ratio"),
        (VIGNETTE, "4.568", "estimate", "Conditional odds ratio, rows swapped"),
        (VIGNETTE, "1.056", "high", "Conditional odds ratio: doubled tail"),
        # The tests of R's contingencytables 3.0.1.
        ([[3, 1], [1, 3]], "0.25714", "pvalue", "Fisher's exact test: mid-p"),
        # Applied Nonparametric Statistical Methods, 5th edition, section 13.2.5.
        (SIDE_EFFECTS, "0.0689", "pvalue", "Zelen's test"),
        # R's vcdExtra, on Bartlett's (1935) plum root cuttings.
        (PLUM, "2.264", "statistic", "Woolf's test"),
        # R's fisher.test, in the README of algstat.
        (
            [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]],
            "0.7827",
            "pvalue",
            "Fisher's exact test",
        ),
    ],
)
def test_published_values_are_traced(table, printed, quantity, description):
    found = xt.reproduce(table, printed, quantity=quantity)
    assert found.matches[0].description == description


@pytest.mark.parametrize("table", [VIGNETTE, [[4, 1], [2, 2], [0, 5]], SIDE_EFFECTS[:2]])
@pytest.mark.parametrize("quantity", ["pvalue", "estimate"])
def test_every_call_shown_gives_the_value_shown(table, quantity):
    found = xt.reproduce(table, "0.5", quantity=quantity)
    for each in found.matches + found.others:
        result = eval(f"xt.{each.call}", {"xt": xt, "np": np, "table": table})
        assert getattr(result, quantity) == each.value


@pytest.mark.parametrize(
    "text", ["0.044", ".044", "0,044", "p = 0.044", "4.4e-2", "4.4 × 10⁻²", "4.4%", "P=4.4E-02"]
)
def test_a_value_is_read_as_papers_print_it(text):
    printed = Printed.read(text)
    assert (printed.value, printed.unit) == (Fraction(44, 1000), Fraction(1, 1000))


@pytest.mark.parametrize(
    ("text", "value", "fit"),
    [
        ("0.04", "0.0437", "rounded"),
        ("0.040", "0.0437", None),
        ("0.043", "0.0437", "truncated"),
        ("0.062", "0.0625", "rounded"),
        ("0.063", "0.0625", "rounded"),
        ("0.000", "1e-9", "rounded"),
        ("<0.05", "0.05", None),
        ("≤0.05", "0.05", "bound"),
        (">0.99", "1", "bound"),
    ],
)
def test_a_match_is_to_the_digits_printed(text, value, fit):
    assert Printed.read(text).fit(Reference(Fraction(value))) == fit


def test_a_value_below_the_doubles_is_traced():
    found = xt.reproduce([[781, 23171], [4963, 2455001]], "8.08e-611")
    assert found.matches[0].description == "Fisher's exact test"


def test_a_test_that_is_too_large_is_listed_and_the_rest_are_tried(monkeypatch):
    monkeypatch.setattr(question, "_BUDGET", xt.Budget(memory=1))
    found = xt.reproduce([[9, 8, 7], [5, 9, 6], [4, 6, 11]], "0.5")
    assert str(found).count("Too large to try: Fisher's exact test.") == 1
    assert found.others


def test_with_no_match_the_nearest_are_given():
    found = xt.reproduce(VIGNETTE, "0.0439")
    assert not found
    assert found.others[0].value == pytest.approx(0.04371, abs=1e-5)
    assert "The nearest are" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["matches"] == []


@pytest.mark.parametrize(
    ("table", "printed", "message"),
    [(VIGNETTE, 0.04, "as text"), (VIGNETTE, "n.s.", "not a printed")],
)
def test_bad_input_gets_a_plain_message(table, printed, message):
    with pytest.raises(xt.InputError, match=message):
        xt.reproduce(table, printed)


def test_a_quantity_that_no_test_gives_is_named():
    with pytest.raises(xt.InputError, match="No test"):
        xt.reproduce([1, 2, 3], "0.5", quantity="estimate")


@pytest.mark.parametrize("table", [[3, 12], [[3, 12]]])
def test_the_calls_for_one_sample_run_as_printed(table):
    found = xt.reproduce(table, "0.0352")
    assert found.matches[0].call == "binomial_test(12, 15)"
    names = {name: getattr(xt, name) for name in xt.__all__} | {"table": table}
    for match in found.matches:
        assert eval(match.call, names).pvalue == pytest.approx(match.value)
