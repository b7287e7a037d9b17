"""The shorthands of a formula, and what is said of those that other programs use."""

import pandas as pd
import pytest

import exactab as xt

FRAME = {
    "dead": [1, 2, 0, 3, 2, 4, 1, 1],
    "n": [4, 4, 3, 5, 4, 4, 3, 3],
    "dose": [0, 1, 0, 2, 0, 2, 1, 2],
    "age group": ["old", "young"] * 4,
    "site": list("aabbccdd"),
}


@pytest.mark.parametrize(
    ("formula", "options", "plain", "strata"),
    [
        ("dead/n ~ dose", {}, "dose", None),
        ("`dead` / `n` ~ dose | site", {}, "dose", "site"),
        ("dead/n ~ dose | site + `age group`", {}, "dose", ["site", "age group"]),
        ("dead/n ~ .", {}, "dose + `age group` + site", None),
        ("dead/n~.|site", {}, "dose + `age group`", "site"),
        ("dead ~ . - site", {"trials": "n"}, "dose + `age group`", None),
        ("dead ~ .**2", {"trials": "n", "strata": "site"}, "dose * `age group`", "site"),
        ("dead/n ~ dose + I(dose / 2. > 0.5)", {}, "dose + I(dose / 2. > 0.5)", None),
    ],
)
def test_shorthands_equal_what_they_stand_for(formula, options, plain, strata):
    short = xt.Logistic.from_formula(formula, FRAME, **options)
    full = xt.Logistic.from_formula(f"dead ~ {plain}", FRAME, "n", strata)
    assert short.terms == full.terms
    assert short.generating_function == full.generating_function


def test_marks_inside_code_or_names_are_left_alone():
    frame = {"a/b": [0, 1, 1, 0], "x|y": [1, 2, 3, 4], "p.q": [1, 0, 0, 0], "f": [True, False] * 2}
    model = xt.Logistic.from_formula("`a/b` ~ `x|y` + I(f | f)", frame)
    assert model.terms == ("x|y", "I(f | f)")
    assert xt.Logistic.from_formula("`a/b` ~ .", frame).terms == ("x|y", "p.q", "f")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("dead/n ~ dose + (1 | site)", {}, "no random effects"),
        ("dead/n ~ dose | site | n", {}, "after one |"),
        ("dead/(n + 1) ~ dose", {}, "one column after the /"),
        ("cbind(dead, n - dead) ~ dose", {}, '"dead/n ~ dose"'),
        ("dead ~ dose + offset(log(n))", {}, "exposure="),
        ("dead/n ~ dose + strata(site)", {}, "after a bar"),
        ("dead/n ~ dose", {"trials": "n"}, "names the trials already"),
        ("dead/n ~ dose | site", {"strata": "site"}, "names the strata already"),
        ("dead/m ~ dose", {}, "no column 'm'"),
        ("dead/n ~ . | dose + site + `age group`", {}, "stands for no column"),
        ("dead ~ dose", {"trials": ["n", "dose"]}, "takes one column"),
        ("dead ~ dose", {"trials": [4, 4]}, "each of the 8 rows"),
        ("dead + n ~ dose", {}, "one response"),
        ("dead ~ dose ~ n", {}, "one response"),
    ],
)
def test_what_is_not_understood_says_what_to_write(formula, options, message):
    with pytest.raises(xt.InputError, match=message.replace("|", r"\|")):
        xt.Logistic.from_formula(formula, FRAME, **options)


def test_a_row_is_named_by_its_place_in_the_frame():
    frame = {"y": [1, 1, 5], "n": [2, 2, 2], "x": [None, 0, 1]}
    with pytest.raises(xt.InputError, match="Row 2 has 5 successes"):
        xt.Logistic.from_formula("y/n ~ x", frame)


def test_columns_are_shown_with_their_levels():
    frame = pd.DataFrame(FRAME).rename(columns={"age group": "age"})
    model = xt.Logistic.from_formula("dead/n ~ C(dose) + age + age:n", frame)
    summary = model.summary(method="asymptotic")
    shown = [result.details.get("coefficient") for result in summary]
    assert shown[:4] == [None, "dose=1", "dose=2", "age=young"]
    assert shown[-1] == "age=young:n"
    assert [result.term for result in summary][:4] == [
        "C(dose)",
        "C(dose)[T.1]",
        "C(dose)[T.2]",
        "age",
    ]
    assert "compared with dose=0, age=old" in summary[0].direction
    assert model.test("dose=2").precise.pvalue == model.test("C(dose)[T.2]").precise.pvalue
