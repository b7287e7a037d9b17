"""`analyze` on paired and ordered data, and the risks of a 2x2 table."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import SquareTable, cochrans_q

import exactab as xt
from exactab.cli import main
from tests.benchmarks.conclusions import claims

GRADES = ["None", "Some", "Marked"]
# Koch & Edwards (1988), as R's vcd has them.
ARTHRITIS = xt.Table([[29, 7, 7], [13, 7, 21]], {"arm": ["placebo", "treated"], "improved": GRADES})
SQUARE = xt.Table([[10, 6, 3], [1, 8, 5], [0, 1, 9]], {"before": GRADES, "after": GRADES})


def words(analysis):
    return " ".join([*analysis.conclusion, *analysis.notes])


def by_test(analysis):
    return {result.test: result for result in analysis}


def samples(table):
    return [np.repeat(range(len(row)), row) for row in np.asarray(table)]


@pytest.fixture
def pairs():
    rows = [("no", "no")] * 10 + [("no", "yes")] * 16 + [("yes", "no")] * 5 + [("yes", "yes")] * 9
    return pd.DataFrame(rows, columns=["before", "after"]).assign(id=range(40))


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(frame, *options):
        frame.to_csv(Path("data.csv"), index=False)
        monkeypatch.setattr("sys.argv", ["exactab", "analyze", "data.csv", *options])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, " ".join("".join(capsys.readouterr()).split())

    return run


def test_a_pair_in_each_row_or_a_square_table(pairs, command):
    analysis = xt.analyze(pairs, paired=["before", "after"])
    assert analysis[0].pvalue == pytest.approx(stats.binomtest(16, 21).pvalue)
    assert "after=yes is more frequent than before=yes (odds ratio 3.2," in words(analysis)
    assert claims(analysis) == {"change"}
    assert xt.analyze([[10, 16], [5, 9]], paired=True)[0].pvalue == analysis[0].pvalue
    assert "no is less frequent" in words(xt.analyze(pairs, paired=["before", "after"], event="no"))
    assert "exact p = 0.0266" in command(pairs, "--paired", "before,after")[1]


def test_two_variables_with_the_same_levels_may_be_paired(pairs):
    table = xt.Table.from_frame(pairs, ["before", "after"])
    assert "may be paired" in words(xt.analyze(table, method="asymptotic"))
    for other, roles in (table, {"exposure": "before"}), (table.counts, {}), (ARTHRITIS, {}):
        assert "may be paired" not in words(xt.analyze(other, method="asymptotic", **roles))


def test_a_square_table_with_more_levels():
    found, peer = by_test(xt.analyze(SQUARE, paired=True)), SquareTable(SQUARE.counts, False)
    assert found["marginal_homogeneity_test"].statistic == pytest.approx(
        peer.homogeneity().statistic
    )
    assert found["symmetry_test"].statistic == pytest.approx(peer.symmetry().statistic)
    graded = xt.analyze(SQUARE, paired=True, ordered="after")
    assert "(None < Some < Marked) are scored in equal steps, after is higher" in words(graded)
    assert claims(graded) == {"trend", "change", "asymmetry", "agreement"}
    assert "before is lower" in words(xt.analyze(SQUARE, paired=[1, 0], ordered="after"))


def test_the_ordered_side_of_a_pair_sets_the_order():
    shuffled = SQUARE.select(before=sorted(GRADES))
    assert xt.analyze(shuffled, paired=True, ordered="after").table == SQUARE


def test_three_occasions():
    counts = np.array([[[2, 4], [1, 3]], [[0, 2], [0, 0]]])
    rows = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    analysis = xt.analyze(counts, paired=True)
    assert analysis[0].statistic == pytest.approx(cochrans_q(rows).statistic)
    assert claims(analysis) == {"change"}


def test_an_ordered_response_is_tested_by_rank():
    analysis = xt.analyze(ARTHRITIS, ordered="improved")
    peer = stats.mannwhitneyu(*samples(ARTHRITIS), use_continuity=False)
    assert analysis[1].approximations[0].pvalue == pytest.approx(peer.pvalue)
    assert "improved is higher for arm=treated than for arm=placebo" in analysis.conclusion[0]
    assert len(xt.analyze(ARTHRITIS)) == 1
    frame = ARTHRITIS.to_frame()
    frame["improved"] = frame["improved"].cat.as_ordered()
    assert xt.analyze(xt.Table.from_frame(frame)).conclusion == analysis.conclusion


def test_each_shape_of_ordered_table_has_its_test():
    counts = np.array([[6, 2, 1], [3, 3, 3], [0, 2, 7]])
    groups = by_test(xt.analyze(counts, ordered="B"))["kruskal_wallis_test"]
    assert groups.statistic == pytest.approx(stats.kruskal(*samples(counts)).statistic)
    assert "B rises with A" in words(xt.analyze(counts, ordered=["A", "B"]))
    assert "B falls with A" in words(xt.analyze(counts[::-1], ordered=["A", "B"]))
    assert "odds of B=1 rise with A" in words(xt.analyze(counts[:, ::2], ordered="A"))
    for ordered, claim in ("C", "show a shift in C"), (["B", "C"], "C rises with B"):
        analysis = xt.analyze([counts] * 2, strata="A", ordered=ordered, method="asymptotic")
        assert claim in analysis.conclusion[0]
        assert "trend" in claims(analysis)


def test_an_order_that_changes_nothing_is_noted():
    assert "order of arm changes no test" in words(xt.analyze(ARTHRITIS, ordered="arm"))


def test_order_is_not_taken_from_the_alphabet(command):
    frame = ARTHRITIS.to_frame()
    cases = frame.loc[frame.index.repeat(frame.pop("count"))]
    for more in [], ["--order", "improved=None"]:
        status, said = command(cases, "--ordered", "improved", *more)
        assert (status, "--order improved=" in said) == (2, True)
    said = command(cases, "--ordered", "improved", "--order", "improved=None,Some,Marked")[1]
    assert "improved is higher for arm=treated" in said
    sorted_table = ARTHRITIS.select(improved=sorted(GRADES))
    assert "also the alphabet's" in words(xt.analyze(sorted_table, ordered="improved"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SQUARE, {"paired": "before"}, "two or more different"),
        (SQUARE, {"paired": ["before", "before"]}, "two or more different"),
        (SQUARE, {"paired": True, "response": "after"}, "leave out"),
        (SQUARE, {"ordered": "later"}, "'before', 'after'"),
        (ARTHRITIS, {"paired": True}, "same levels"),
        (np.ones((3, 3, 3), int), {"paired": True}, "two levels each"),
    ],
)
def test_bad_pairs_and_orders(table, options, message):
    with pytest.raises(xt.InputError, match=message):
        xt.analyze(table, **options)


def test_a_2x2_table_has_its_risks():
    analysis = xt.analyze([[5, 2], [2, 11]])
    fisher, difference, ratio = analysis
    assert fisher.test == "fisher_exact"
    assert difference.precise.estimate == Fraction(11, 13) - Fraction(2, 7)
    assert ratio.precise.estimate == Fraction(11, 13) / Fraction(2, 7)
    assert difference.method == ratio.method == "exact"
    assert "is 0.8462 (11 of 13) for A=1 and 0.2857 (2 of 7) for A=0" in words(analysis)


def test_large_groups_get_score_intervals_unless_only_exact_ones_will_do():
    counts = [[900, 100], [850, 150]]
    assert "risk ratio 1.5, large-sample 95% interval" in words(xt.analyze(counts))
    insisting = xt.analyze(counts, method="exact")
    assert len(insisting) == 1
    assert "0.15 (150 of 1,000)" in words(insisting)


def test_no_risks_where_the_rows_cannot_be_groups():
    levels = {"smoker": ["no", "yes"], "group": ["Controls", "Cases"]}
    assert len(xt.analyze(xt.Table([[5, 2], [2, 11]], levels))) == 1
    assert len(xt.analyze([[0, 0], [2, 11]])) == 1
