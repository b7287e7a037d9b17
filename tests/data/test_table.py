import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import exactab as xt
from exactab.data.levels import natural_order
from exactab.data.table import ordered_axes, with_ordered

CASES = {
    "site": ["s10", "s2", "s2", "s10", "s2", "s2"],
    "drug": ["b", "a", "b", "b", "a", None],
    "cured": [1, 0, 1, 0, 0, 1],
}


@pytest.mark.parametrize("library", [pd, pl])
def test_cases_are_counted_and_missing_rows_noted(library):
    table = xt.Table.from_frame(library.DataFrame(CASES))
    assert table.levels == {"site": ("s2", "s10"), "drug": ("a", "b"), "cured": (0, 1)}
    assert table.counts.tolist() == [[[2, 0], [0, 1]], [[0, 0], [1, 1]]]
    assert table.notes == ("Left out 1 row with a missing value (drug: 1).",)
    assert not xt.Table.from_frame(library.DataFrame(CASES), ["cured", "site"]).notes


def test_a_categorical_keeps_its_order():
    order = ["b", "unused", "a"]
    frames = [
        pd.DataFrame(CASES).astype({"drug": pd.CategoricalDtype(order)}),
        pl.DataFrame(CASES).cast({"drug": pl.Enum(order)}),
    ]
    for frame in frames:
        assert xt.Table.from_frame(frame, "drug") == xt.Table([3, 0, 2], {"drug": order})


@pytest.mark.parametrize("name", xt.datasets.names())
def test_examples_survive_a_frame_and_a_pickle(name):
    table = xt.datasets.load(name)
    assert xt.Table.from_frame(table.to_frame()) == table == pickle.loads(pickle.dumps(table))


def test_examples_have_their_published_margins():
    bone = xt.datasets.load("osteosarcoma").select(disease_free=1)
    assert (bone.margin("LI").counts[1], bone.margin("sex").counts[1]) == (19, 16)
    admissions = xt.datasets.load("ucb_admissions").margin("Gender", "Admit")
    assert admissions.counts.tolist() == [[1493, 1198], [1278, 557]]
    assert xt.datasets.load("cheng4").margin("country").counts.tolist() == [944, 991]


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("bad", [-1.0, 2.5, None])
def test_a_bad_count_names_its_row(library, bad):
    with pytest.raises(xt.InputError, match="row 1 of column 'n'"):
        xt.Table.from_frame(library.DataFrame({"x": ["a", "b"], "n": [1.0, bad]}), count="n")


def test_unknown_and_identifying_columns_are_named():
    frame = pd.DataFrame({"id": range(30), "x": [0, 1] * 15})
    with pytest.raises(xt.InputError, match="'id', 'x'"):
        xt.Table.from_frame(frame, ["y"])
    with pytest.raises(xt.InputError, match="'id' has 30 different values"):
        xt.Table.from_frame(frame)
    assert "'id'" in xt.Table.from_frame(frame, ["id", "x"]).notes[0]


@pytest.mark.parametrize("margins", [False, True])
@pytest.mark.parametrize("rows", [1, 2])
def test_a_cross_tab_with_several_axes_a_side(margins, rows):
    frame = pd.DataFrame(CASES).dropna().replace({"s10": "s1"})
    columns = [frame[name] for name in frame]
    crossed = pd.crosstab(columns[:rows], columns[rows:], margins=margins)
    assert (
        xt.Table(crossed)
        == xt.Table.from_frame(frame)
        == xt.Table(frame.value_counts().sort_index())
    )


def test_totals_are_checked_and_a_level_called_all_is_kept():
    with pytest.raises(xt.InputError, match="add up to 4"):
        xt.Table(pd.DataFrame([[1, 2], [3, 4], [5, 6]], index=["a", "b", "Total"]))
    assert xt.Table(pd.DataFrame([[0, 0]], index=["Total"])).shape == (1, 2)
    assert xt.Table(pd.DataFrame([[1, 2], [1, 2]], index=["AML", "ALL"])).shape == (2, 2)


def test_natural_order():
    assert natural_order([True, False]) == [False, True]
    assert natural_order(["Yes", "no", 10, 9.5, "1.25"]) == ["1.25", 9.5, 10, "no", "Yes"]


def test_display_is_flat_short_and_escaped():
    assert str(xt.datasets.load("plum")).splitlines()[:4] == [
        "                 status",
        "length  time     dead  alive",
        "long    at once    84    156",
        "        spring    156     84",
    ]
    assert "936 more rows" in str(xt.Table(np.ones((500, 2, 2), int)))
    labelled = xt.Table([1, 2], {"<b>": ["\x1b[31m", "<i>"]})
    assert "<b>" not in labelled._repr_html_()
    assert "\x1b" not in str(labelled)


GRADES = ["None", "Some", "Marked"]
GRADED = {"arm": [*"aabbb"], "relief": ["None", "Some", "Marked", "None", "Marked"]}


def graded(ordered=True):
    return pd.DataFrame(GRADED).astype({"relief": pd.CategoricalDtype(GRADES, ordered)})


def test_an_ordered_categorical_or_an_enum_makes_an_ordered_axis():
    frame = graded()
    for table in (
        xt.Table.from_frame(frame),
        xt.Table.from_frame(pl.DataFrame(GRADED).cast({"relief": pl.Enum(GRADES)})),
        xt.Table(pd.crosstab(frame["arm"], frame["relief"])),
        xt.Table.from_frame(xt.Table.from_frame(frame).to_frame()),
    ):
        assert ordered_axes(table) == ("relief",)
        assert table.levels["relief"] == tuple(GRADES)
        assert table.counts.tolist() == [[1, 1, 0], [1, 0, 2]]
    assert not ordered_axes(xt.Table.from_frame(graded(ordered=False)))
    assert not ordered_axes(xt.Table(pd.crosstab(frame["arm"], frame["relief"]).iloc[:, [1, 0, 2]]))


def test_an_axis_stays_ordered_until_its_levels_are_shuffled():
    table = xt.Table.from_frame(graded())
    for kept in (
        table.transpose(),
        table.margin("relief"),
        table.select(arm="a"),
        table.select(relief=GRADES[::-1]),
        pickle.loads(pickle.dumps(table)),
    ):
        assert ordered_axes(kept) == ("relief",)
    assert ordered_axes(xt.Table(table, ["x", "y"])) == ("y",)
    assert ordered_axes(with_ordered(table, "arm")) == ("arm", "relief")
    assert not ordered_axes(table.margin("arm"))
    assert not ordered_axes(table.select(relief=["Some", "None", "Marked"]))


def test_a_table_pickled_with_no_word_of_order_opens_unordered():
    old = xt.Table.__new__(xt.Table)
    old.__setstate__(
        {"counts": np.array([3, 1]), "names": ("A",), "notes": (), "_levels": ((0, 1),)}
    )
    assert old.margin("A") == xt.Table([3, 1])
    assert not ordered_axes(old)
