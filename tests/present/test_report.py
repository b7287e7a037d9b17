"""Reports: what they say, and that labels stay text in every format."""

import csv
import io
import json
import re
from fractions import Fraction
from html.parser import HTMLParser

import numpy as np
import pytest
from markdown_it import MarkdownIt

import exactab as xt
from exactab.present import notation
from exactab.present.writers import latex, tex
from exactab.present.writers.text import columns
from exactab.results.text import printable, pvalue_text

LABELS = [
    "<b>",
    "a_b & 5%",
    "[red]",
    "$x$",
    "a|b",
    "=1+1",
    "\x1b[2J\r\n",
    "*a* `b`",
    "1. \\x{",
    "東京",
]
DOCUMENTS = ["text", "markdown", "latex", "html"]


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.texts, self.attributes = set(), [], []
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


def labelled(label):
    return xt.Table([[3, 1], [1, 3]], {label: [label, "other"], "guess": ["no", "yes"]})


@pytest.fixture(scope="module")
def tea():
    return xt.analyze(xt.datasets.load("tea"))


@pytest.mark.parametrize("form", DOCUMENTS)
def test_the_conclusion_comes_first_then_guesses_the_estimate_and_detail(tea, form):
    text = xt.report(tea, form)
    marks = ["Conclusion", "do not show", "as the outcome", *["<svg"] * (form == "html")]
    marks += ["Estimate", "0.3136 to 306.2", "against poured=milk", "Tests", "exact, 17/35"]
    marks += ["Pearson", "0.1573", "asymptotic, sparse", "table as read", "Notes", "may be poor"]
    assert re.search(".*".join(map(re.escape, marks)), " ".join(text.split()))


def test_json_is_the_dictionary_and_a_result_is_wrapped(tea):
    assert json.loads(xt.report(tea, "json")) == tea.to_dict()
    result = xt.fisher_exact([[3, 0], [0, 3]])
    data = json.loads(xt.report(result, "json"), parse_constant=pytest.fail)
    assert data["results"] == [result.to_dict()]
    assert data["table"]["counts"] == [[3, 0], [0, 3]]


def test_csv_has_a_row_for_each_result_and_approximation(tea):
    exact, *rest = csv.DictReader(io.StringIO(xt.report(tea, "csv")))
    *others, difference, ratio = rest
    assert (difference["measure"], ratio["measure"]) == ("risk difference", "risk ratio")
    assert (float(exact["pvalue"]), exact["pvalue_fraction"]) == (17 / 35, "17/35")
    assert [float(row["pvalue"]) for row in others] == [x.pvalue for x in tea[0].approximations]
    assert {row["approximates"] for row in others} == {exact["title"]}


@pytest.mark.parametrize("label", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_no_csv_cell_starts_a_formula(label):
    row = next(csv.DictReader(io.StringIO(xt.report(xt.analyze(labelled(label)), "csv"))))
    assert row["term"] in (f"'{label}", "\\t=1")
    assert float(row["log10_pvalue"]) < 0


@pytest.mark.parametrize("label", LABELS)
def test_labels_stay_text(label):
    analysis, shown = xt.analyze(labelled(label)), printable(label)
    for subject in analysis, xt.explain(analysis):
        text = xt.report(subject, "text")
        assert shown in text
        assert all(line.isprintable() for line in text.split("\n"))
        prose = re.sub(r"(?ms)^\$\$\n.*?^\$\$\n", "", xt.report(subject, "markdown"))
        assert not re.search(r"(?<!\\)\$", prose)
        page = Page(MarkdownIt("commonmark").enable("table").render(prose))
        assert page.texts.count(shown) >= 2
        assert not page.tags & {"b", "em", "code", "a", "ol"}
    assert shown in Page(xt.explain(analysis)._repr_html_()).texts
    assert json.loads(xt.report(analysis, "json"))["table"]["axes"][0]["name"] == label


def test_the_page_is_self_contained_and_its_pictures_keep_labels_as_text():
    label = "</svg><script>$x^$"
    table = xt.Table([[3, 1, 2], [1, 3, 4]], {label: ["<b>", "$x$"], "y": ["a", "b", "c"]})
    markup = xt.report(xt.analyze(table))
    page, picture = Page(markup), Page(markup[markup.index("<svg") :])
    assert {label, "<b>", "$x$"} <= set(picture.texts)
    assert not page.tags & {"script", "b", "link", "img"}
    assert all(x.startswith("#") for name, x in page.attributes if name.endswith(("href", "src")))
    assert "://" not in markup
    assert markup == xt.report(xt.analyze(table))


def test_ids_are_unique_across_pictures(tea):
    markup = xt.report(tea)
    ids = [value for name, value in Page(markup).attributes if name == "id"]
    assert markup.count("<svg") == 3
    assert len(ids) == len(set(ids))


def test_latex_escapes_and_declares_what_pdflatex_lacks():
    assert latex.escaped("a_b & 5% $x$ [r] \\") == r"a\_b \& 5\% \$x\$ {[}r{]} \textbackslash{}"
    assert latex.escaped("X² ≤ α--é") == r"X$^{2}$ $\leq$ $\alpha$-{}-é"
    source = xt.report(xt.fisher_exact(labelled("Łódź 東")), "latex")
    assert re.findall(r"DeclareUnicodeCharacter\{(\w+)\}", source) == ["6771"]
    assert source.startswith(r"\documentclass")
    assert source.endswith("\\end{document}\n")


def test_text_fits_a_terminal():
    names = [f"a rather long factor {k}" for k in "ABC"]
    counts = [[[[20, 2], [3, 20]], [[2, 20], [20, 3]]], [[[3, 20], [20, 2]], [[20, 2], [2, 20]]]]
    steps = xt.Factorial(xt.Table(counts, [*names, "y"])).step_down()
    wide = xt.Table(
        np.arange(1000, 1040).reshape(2, 20), {"r": "ab", "c": range(10**6, 10**6 + 20)}
    )
    assert len(steps) > 6
    for subject in steps, xt.independence_test(wide, method="asymptotic"):
        text = xt.report(subject, "text")
        assert max(map(columns, text.splitlines())) <= 80
    assert all(str(count) in text for count in wide.counts.flat)


def test_each_method_and_convention_is_labelled():
    def said(**options):
        return " ".join(xt.report(xt.fisher_exact([[3, 1], [1, 3]], **options), "text").split())

    assert "500 samples, with seed 7" in said(method="monte-carlo", samples=500, rng=7)
    assert "in floats, relative error" in said(arithmetic="float")
    assert "alternative=less, midp=True" in said(alternative="less", midp=True)
    assert "0.4857142857142857142857142857142857142857" in said(digits=40)


def test_a_pvalue_below_the_doubles_keeps_its_digits():
    result = xt.fisher_exact([[1000, 0], [0, 1000]], arithmetic="exact")
    assert result.precise.pvalue < Fraction(1, 10**600)
    assert "9.765e-601" in xt.report(result, "text")


def test_interactions_are_reported():
    found = xt.interactions(xt.datasets.load("plum"))
    rows = list(csv.DictReader(io.StringIO(xt.report(found, "csv"))))
    assert [float(row["log_low"]) for row in rows] == [row.log_low for row in found]
    assert json.loads(xt.report(found, "json")) == found.to_dict()
    assert f"{found[-1].log_estimate:.4f}" in xt.report(found, "text")


def test_what_cannot_be_reported_is_refused(tea):
    with pytest.raises(xt.InputError, match="'markdown'"):
        xt.report(tea, "pdf")
    with pytest.raises(xt.InputError, match="analyze"):
        xt.report(tea.table)
    with pytest.raises(xt.InputError, match="derivation"):
        xt.report(xt.explain(tea), "csv")


def test_a_formula_keeps_its_meaning_on_one_line():
    assert notation.plain(r"\frac{a + b}{c d}") == "(a + b) / (c d)"
    assert notation.plain(r"\frac{1}{2·10^{−5}} + \sqrt{a + b}") == "1/(2·10⁻⁵) + √(a + b)"
    assert notation.plain("ψ^{1/2}") == "ψ^(1/2)"
    assert tex.formula("Σ n log ψ^t").split() == [r"\sum", "n", r"\log", r"\psi", "^{t}"]
    long = " + ".join(f"{k} x^{{{k}}}" for k in range(40))
    assert " ".join(notation.broken(long, 50)) == long


def test_a_note_about_some_results_names_them():
    steps = xt.Factorial(xt.datasets.load("osteosarcoma")).step_down()
    text = " ".join(xt.report(steps, "text").split())
    assert "LI:sex:AOP; LI:sex; LI:AOP: - Only one value of the statistic is possible" in text
    assert text.count("Only one value") == 1


def test_the_response_is_in_the_columns():
    plum = xt.datasets.load("plum").transpose()
    for roles in {}, {"strata": "time"}:
        text = xt.report(xt.analyze(plum, response="status", **roles), "markdown")
        assert re.search(r"^\| time \| length \| status=\w+ \| status=\w+ \|$", text, re.M)


def test_a_regression_has_one_table():
    frame = {"sex": list("MFMF"), "drug": [1, 1, 0, 0], "y": [16, 10, 13, 7], "n": [27, 19, 32, 21]}
    summary = xt.Logistic.from_formula("y ~ sex + drug", frame, trials="n").summary()
    header, _, *rows = re.findall(r"(?m)^\|.*", xt.report(summary, "markdown"))
    assert header == "| term | odds ratio | 95% interval | p-value | method |"
    assert len(rows) == 2
    assert re.fullmatch(r"\| drug \| 2.13 \| 0.\d+ to [\d.]+ \| 0.07\d+ \| exact \|", rows[1])


def test_a_sampled_pvalue_at_its_floor_is_a_bound():
    def shown(**options):
        table = [[30, 0], [0, 30]]
        return pvalue_text(xt.fisher_exact(table, method="monte-carlo", rng=0, **options))

    assert shown() == shown(midp=True) == "< 1e-05"
    assert shown(two_sided="central") == "< 2e-05"
    assert shown(samples=3000) == "< 0.00034"


def test_a_figure_is_rounded_alike_everywhere_and_never_to_no_effect():
    analysis = xt.analyze([[100, 101], [101, 102]])
    estimate = f"{analysis[0].estimate:.4f}"
    assert estimate == "0.9999"
    assert xt.report(analysis).count(estimate) >= 3
    assert "odds ratio 0.99999," in xt.analyze([[300, 301], [301, 302]]).conclusion[0]
