"""SPSS, Stata and SAS files, and workbooks that are hidden in part or damaged."""

import io
import struct
from fractions import Fraction
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import python_calamine

import exactab as xt
from exactab.data import stat_files, stat_parser
from exactab.data.covariates import read_model_data
from exactab.data.file_options import FileOptions
from exactab.data.formula_text import split_formula
from exactab.data.table import ordered_axes

CASES = pd.DataFrame({"arm": [1, 1, 1, 2, 2, 2, 2], "relief": [1, 1, 2, 2, 10, 10, 1]})
LABELS = {"arm": {1: "Placebo", 2: "Drug"}, "relief": {1: "None", 2: "Some", 10: "Marked"}}
LEVELS = {"arm": ("Placebo", "Drug"), "relief": ("None", "Some", "Marked")}
COUNTS = [[2, 1, 0], [1, 1, 2]]
FORMATS = {
    "sav": (pyreadstat.write_sav, {}),
    "zsav": (pyreadstat.write_sav, {"compress": True}),
    "dta": (pyreadstat.write_dta, {}),
    "old dta": (pyreadstat.write_dta, {"version": 10}),
    "xpt": (pyreadstat.write_xport, {}),
    "old xpt": (pyreadstat.write_xport, {"file_format_version": 5}),
}


@pytest.fixture
def saved(tmp_path):
    def save(kind, frame=CASES, **options):
        write, usual = FORMATS[kind]
        write(frame, str(tmp_path / "data"), **usual, **options)
        return tmp_path / "data"

    return save


@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_reads_as_its_frame_does(saved, kind):
    path = saved(kind)
    assert xt.read_table(path) == xt.Table.from_frame(CASES)
    with pytest.raises(xt.InputError, match="header= does not apply"):
        xt.read_table(path, header=0)


@pytest.mark.parametrize("kind", ["sav", "zsav", "dta", "old dta"])
def test_value_labels_come_in_the_order_of_their_codes(saved, kind):
    path = saved(kind, variable_value_labels=LABELS)
    table = xt.read_table(path)
    assert (table, table.notes) == (xt.Table(COUNTS, LEVELS), ())


def test_a_label_can_be_called_missing(saved):
    path = saved("dta", variable_value_labels=LABELS)
    assert xt.read_table(path, missing="Some").counts.tolist() == [[2, 0], [1, 2]]


def test_labels_neither_merge_codes_nor_go_missing(saved):
    labels = {"arm": {1: "NA"}, "relief": {1: "Other", 2: "Other", 10: "Total"}}
    table = xt.read_table(saved("sav", variable_value_labels=labels))
    assert table.levels == {"arm": ("NA", "2"), "relief": ("Other (1)", "Other (2)", "Total")}
    assert table.counts.tolist() == COUNTS


def test_spss_declared_missing_values(saved):
    frame = pd.concat([CASES, pd.DataFrame({"arm": [1, 9, 2], "relief": [98, 1, 99]})])
    labels = LABELS | {"arm": LABELS["arm"] | {9: "Refused"}}
    missing = {"arm": [9], "relief": [{"lo": 90, "hi": 99}]}
    table = xt.read_table(saved("sav", frame, variable_value_labels=labels, missing_ranges=missing))
    assert table == xt.Table(COUNTS, LEVELS)
    assert table.notes == (
        "The file declares as missing in 'arm': 9 (Refused).",
        "The file declares as missing in 'relief': 98, 99.",
        "Left out 3 rows with missing values (arm: 1, relief: 2).",
    )
    words = pd.DataFrame({"g": [*"aabX"], "y": [*"nyyn"]})
    assert xt.read_table(saved("sav", words, missing_ranges={"g": ["X"]})).counts.sum() == 3


def test_stata_extended_missing_values(saved):
    frame = pd.concat([CASES, pd.DataFrame({"arm": [1], "relief": ["a"]})])
    table = xt.read_table(saved("dta", frame, missing_user_values={"relief": ["a"]}))
    assert table.counts.tolist() == COUNTS
    assert "1 row" in table.notes[-1]


def test_an_ordinal_measure_makes_an_ordered_axis(saved):
    frame = CASES.assign(town=[*"abcabca"])
    measures = {"arm": "nominal", "relief": "ordinal", "town": "ordinal"}
    path = saved("sav", frame, variable_value_labels=LABELS, variable_measure=measures)
    assert ordered_axes(xt.read_table(path)) == ("relief",)


def test_spss_weights_are_counts(saved):
    frame = pd.DataFrame({"g": ["a long label", "b"] * 2, "y": [0, 0, 1, 1], "w": [5, 1, 1, 1]})
    data = bytearray(saved("sav", frame, column_labels=["Group", None, "People"]).read_bytes())
    # WEIGHT BY w. The twelve characters of g take two records, so that of w is the fourth.
    struct.pack_into("<i", data, 76, 4)
    assert xt.read_table(io.BytesIO(data)).counts.tolist() == [[5, 1], [1, 1]]
    assert xt.read_table(io.BytesIO(data), "g,y", layout="cases").counts.sum() == 4


def test_a_model_takes_labels_as_categories_and_keeps_numbers(tmp_path):
    frame = CASES.assign(dose=pd.Series([0.1, 0.2] * 3 + [0.3], dtype="float32"))
    frame.to_stata(tmp_path / "a.dta", value_labels=LABELS | {"relief": {10: "Most"}})
    data = read_model_data(
        tmp_path / "a.dta", FileOptions(), split_formula("arm ~ relief + dose"), {}
    )
    assert list(data.frame["arm"].cat.categories) == ["Placebo", "Drug"]
    assert data.frame["relief"].tolist() == CASES["relief"].tolist()
    assert data.frame["dose"][0] == Fraction(1, 10)
    assert "C(relief)" in data.notes[0]


def test_a_sas_format_with_no_catalog_is_noted(saved):
    table = xt.read_table(saved("xpt", variable_format={"arm": "ARMF.", "relief": "BEST12."}))
    assert "formats of arm, so their codes are shown" in table.notes[0]


def test_a_sas_catalog_beside_the_file_gives_its_labels(saved, tmp_path, monkeypatch):
    path = saved("xpt", variable_format={"arm": "ARMF."})
    (tmp_path / "formats.sas7bcat").write_bytes(b"not a catalog")
    with pytest.raises(xt.InputError, match="catalog beside the file cannot be read"):
        xt.read_table(path)

    # Only SAS writes catalogs, so this one is a stand-in.
    def parse(data, kind, *options):
        catalog = SimpleNamespace(value_labels={"ARMF": {1.0: "Placebo", 2.0: "Drug"}})
        return (catalog, {}) if kind == "sas7bcat" else stat_parser.parse(data, kind, *options)

    monkeypatch.setattr(stat_files, "parse", parse)
    assert xt.read_table(path).levels["arm"] == ("Placebo", "Drug")


@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_cut_short_is_an_error(saved, kind):
    data = saved(kind, pd.concat([CASES] * 40)).read_bytes()
    with pytest.raises(xt.InputError, match="cut short"):
        xt.read_table(io.BytesIO(data[:-141]))


def test_a_crash_of_the_parser_is_an_error(saved, tmp_path, monkeypatch):
    path = saved("sav")
    (tmp_path / "pyreadstat.py").write_text("import os; os._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(xt.InputError, match="crashed"):
        xt.read_table(path)


def workbook(**states):
    book = openpyxl.Workbook()
    for first, (name, state) in enumerate(states.items(), start=1):
        page = book.create_sheet(name)
        page.sheet_state = state
        for row in ["arm", "no", "yes"], ["a", first, 5], ["b", 7, 2]:
            page.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    data = workbook(Old=state, New="visible")
    table = xt.read_table(io.BytesIO(data))
    assert table.counts[0, 0] == 2
    assert "not the hidden 'Old'" in table.notes[0]
    assert xt.read_table(io.BytesIO(data), sheet="Old").counts[0, 0] == 1
    with pytest.raises(xt.InputError, match="sheet='Old'"):
        xt.read_table(io.BytesIO(workbook(Old=state)))


def test_a_workbook_cut_short_is_an_error():
    book = pytest.importorskip("xlwt").Workbook()
    page = book.add_sheet("Data")
    for i in range(900):
        page.write(i // 2, i % 2, i % 3)
    book.save(stream := io.BytesIO())
    for data in stream.getvalue(), workbook(Data="visible"):
        for size in range(8, len(data) - 600, 251):
            with pytest.raises(xt.InputError, match="cannot be opened"):
                xt.read_table(io.BytesIO(data[:size]))


def test_a_panic_in_the_workbook_reader_is_an_error(monkeypatch):
    class Panicking:
        def from_filelike(self):
            raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(python_calamine, "CalamineWorkbook", Panicking)
    with pytest.raises(xt.InputError, match="index out of bounds"):
        xt.read_table(io.BytesIO(workbook(Data="visible")))
