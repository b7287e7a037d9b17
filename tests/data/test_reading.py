import io
import zipfile
from fractions import Fraction

import pandas as pd
import pytest

import exactab as xt
from exactab.data import decoding
from exactab.data.covariates import read_model_data
from exactab.data.file_options import FileOptions
from exactab.data.formula_text import split_formula
from exactab.data.typed import typed_table

CELLS = "site,cured,count\nLyon,No,1200\nLyon,Yes,3\nZürich,No,7\nZürich,Yes,2\n"
TABLE = xt.Table([[1200, 3], [7, 2]], {"site": ["Lyon", "Zürich"], "cured": ["No", "Yes"]})
CASES = "drug,cured\na,no\na,no\na,yes\nb,yes\nb,yes\nb,no\nb,yes\n"


def read(text, **options):
    return xt.read_table(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def numbered(text, corner, sep=","):
    head, *rows = text.replace(",", sep).splitlines()
    return "\n".join([corner + head, *(f'"{i + 1}"{sep}{row}' for i, row in enumerate(rows))])


SAVED = {
    "bom": CELLS.encode("utf-8-sig"),
    "utf-16": CELLS.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CELLS.encode("utf-16-be"),
    "cp1252": CELLS.encode("cp1252"),
    "decomposed": CELLS.replace("ü", "u\u0308", 1),
    "cr": CELLS.replace("\n", "\r"),
    "blank rows": CELLS.replace("\n", "\r\n,,\r\n \r\n"),
    "title": "Table 1: cures, by site\n\n" + CELLS,
    "export details": "Exported,2024-01-02,by me\nRows,4,all\n\n" + CELLS,
    "footnote": CELLS + "\nSource: the ward's own records\n",
    "spaces": CELLS.replace(",", " , "),
    "thousands comma": CELLS.replace("1200", '"1,200"'),
    "thousands point": CELLS.replace(",", ";").replace("1200", "1.200"),
    "thousands space": CELLS.replace("1200", "1\u202f200"),
    "decimal comma": CELLS.replace(",", ";").replace("3\n", "3,0\n"),
    "sep line": "sep=;\n" + CELLS.replace(",", ";"),
    "write.csv": numbered(CELLS, '"",'),
    "write.table": numbered(CELLS, "", " "),
    "markdown": "".join(
        f"|{r}|\n" for r in CELLS.replace("t\n", "t\n---,---,--:\n").split()
    ).replace(",", "|"),
    "case": CELLS.replace("Zürich,Yes", "Zürich,YES"),
    "total": CELLS + "Total,,1212\n",
    "subtotals": CELLS + "Sum,No,1207\nSum,Yes,5\nLyon,Sum,1203\nSum,Sum,1212\n",
    "header twice": CELLS.replace("Zürich,No", "site,cured,count\nZürich,No"),
    "units": CELLS.replace("count\n", "count\n,,(patients)\n"),
    "count called n": CELLS.replace("count", "n"),
    "constant column": CELLS.replace("\n", ",x\n").replace("count,x", "count,remark"),
    "cross-tab": "site\\cured,No,Yes\nLyon,1200,3\nZürich,7,2\n",
    "cross-tab totals": ",cured,,\nsite,No,Yes,Total\n"
    "Lyon,1200,3,1203\nZürich,7,2,9\nTotal,1207,5,1212",
    "percent column": CELLS.replace("\n", ",25.0\n").replace("count,25.0", "count,%"),
    "labels once": CELLS.replace("Lyon,Yes", ",Yes").replace("Zürich,Yes", ",Yes"),
    "percentages": "site\\cured\tNo\tYes\nLyon\t1200 (99.8%)\t3 (0.2%)\nZürich\t7 (78%)\t2 (22%)\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(way):
    assert read(SAVED[way]) == TABLE


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(tmp_path, suffix):
    path, frame = tmp_path / f"book.{suffix}", TABLE.to_frame()
    if suffix == "xls":
        book = pytest.importorskip("xlwt").Workbook()
        book.add_sheet("About").write(0, 0, "A cover page")
        page = book.add_sheet("Data")
        for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
            for j, cell in enumerate(row):
                page.write(i + 2, j + 1, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as writer:
            pd.DataFrame({"About": ["this"]}).to_excel(writer, sheet_name="About", index=False)
            frame.to_excel(writer, sheet_name="Data", startrow=2)
    assert xt.read_table(path) == xt.read_table(path, sheet=2) == TABLE
    assert "'About'" in xt.read_table(path).notes[0]
    with pytest.raises(xt.InputError, match="'About', 'Data'"):
        xt.read_table(path, sheet="Other")


@pytest.mark.parametrize(
    ("text", "options", "counts"),
    [
        (CASES, {}, [[2, 1], [1, 3]]),
        (numbered(CASES, ","), {"order": {"drug": ["b"]}}, [[1, 3], [2, 1]]),
        (CASES, {"variables": "Cured,drug"}, [[2, 1], [1, 3]]),
        ("x,y\n0,0\n0,1\n1,1\n1,1\n", {}, [[1, 1], [0, 2]]),
        ("id,x,y\np1,0,0\np2,0,1\np3,1,1\np4,1,1\n", {"variables": ["x", "y"]}, [[1, 1], [0, 2]]),
        ("id,weight,y\n1,70,a\n2,81,b\n3,65,a\n4,90,a\n", {"variables": "y"}, [3, 1]),
        ("x,y,n\n0,0,5\n0,1,6\n1,0,7\n1,1,8\n", {}, [[5, 6], [7, 8]]),
        ("arm,events,total\na,3,10\nb,5,6\n", {}, [[7, 3], [1, 5]]),
        ("arm,well,n\na,3,10\nb,5,6\n", {"events": "well", "trials": "n"}, [[7, 3], [1, 5]]),
        ("arm,well,ill,n\na,3,7,10\nb,5,1,6\n", {}, [[3, 7], [5, 1]]),
        ("g,y\na,yes\n\nb,no\na,yes\nc,maybe\n", {}, [[0, 0, 2], [0, 1, 0], [1, 0, 0]]),
        ("cut,y,count\npartial,no,3\ntotal,no,5\ntotal,yes,1\n", {}, [[3, 0], [5, 1]]),
        ('"","No","Yes"\n"0",3,1\n"1",2,4\n', {}, [[3, 1], [2, 4]]),
        (",Yes,No\nA,1,5\nB,0,7\nC,1,3\nD,0,9\n", {}, [[1, 5], [0, 7], [1, 3], [0, 9]]),
        ('"","No","Yes"\n"0",3,0\n"1",2,1\n', {}, [[3, 0], [2, 1]]),
        (",dose,events,trials\n1,5,3,10\n2,7,5,6\n", {}, [[7, 3], [1, 5]]),
        ("3,1\n1,3\n", {}, [[3, 1], [1, 3]]),
        (",0,1\n0,3,1\n1,2,4\n", {}, [[3, 1], [2, 4]]),
        ("dose,no,yes\n0,9,1\n10,7,3\n20,2,8\n", {}, [[9, 1], [7, 3], [2, 8]]),
        ("no,yes,arm\n9,2,a\n7,3,b\n", {}, [[9, 2], [7, 3]]),
        (
            "s,t,no,yes\nm,a,1,2\n,b,3,4\nf,a,5,6\n,b,7,8\n",
            {},
            [[[1, 2], [3, 4]], [[5, 6], [7, 8]]],
        ),
        (
            ",m,,f,\n,t,u,t,u\nalive,8,4,12,2\ndead,5,3,15,3\n",
            {},
            [[[8, 4], [12, 2]], [[5, 3], [15, 3]]],
        ),
        ("study,a,b,c,d\nX,1,2,3,4\nX,5,6,7,8\n", {}, [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]),
        ("trial,year,tpos,tneg,cpos,cneg\nX,1948,4,119,11,128\n", {}, [[[128, 11], [119, 4]]]),
        ("study,event.e,n.e,event.c,n.c\nX,4,123,11,139\n", {}, [[[128, 11], [119, 4]]]),
        ("study,n_ctrl,n_drug,died_ctrl,died_drug\nX,139,123,11,4\n", {}, [[[128, 11], [119, 4]]]),
        ("study,p,q,r,s\nX,1,2,3,4\n", {"layout": "studies"}, [[[1, 2], [3, 4]]]),
        ("a,no\na,yes\nb,no\na,no\n", {"header": 0}, [[2, 1], [1, 0]]),
        ("g,y\nAA,n\nAa,n\naa,y\nAA,y\n", {}, [[1, 1], [1, 0], [0, 1]]),
        ("g;count\na;12.000\nb;3.000\n", {"decimal": ","}, [12000, 3000]),
    ],
)
def test_layouts(text, options, counts):
    assert read(text, **options).counts.tolist() == counts


@pytest.mark.parametrize("rows", [1, 2])
def test_a_cross_tab_saved_by_pandas(rows):
    plum = xt.datasets.load("plum")
    frame = plum.to_frame()
    sides = [frame[name] for name in plum.names]
    table = read(pd.crosstab(sides[:rows], sides[rows:], frame["count"], aggfunc="sum").to_csv())
    assert table.counts.tolist() == plum.counts.tolist()
    assert table.names[:2] == plum.names[:2]


def test_missing_words_are_noted_or_kept():
    text = "region,pain\nNA,None\nEU,Mild\nEU,None\nEU,\n"
    table = read(text)
    assert table.levels == {"region": ("EU",), "pain": ("Mild", "None")}
    assert "'NA'" in table.notes[0]
    assert "2 rows" in table.notes[1]
    assert read(text, missing="").levels["region"] == ("EU", "NA")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        (CELLS.replace(",7", ",-7"), "Line 4, column 'count'.*'-7'"),
        (CELLS.replace(",7", ",7²"), "Line 4"),
        (CELLS.replace("1200", "1,200"), "Line 2 has more fields"),
        (CELLS.replace("Lyon,Yes", '"Lyon,Yes'), "Line 3 opens a quotation"),
        (CELLS + "Total,,1213\n", "add up to 1212"),
        ("g,no,yes,Total\na,1,2,3\nb,3,4,8\n", "add up to 7"),
        ("g,no,yes\na,1,2\nb,3,x\n", "Line 3, column 'yes'"),
        ("g;count\na;12.000\nb;3.000\n", "decimal="),
        ("arm,events,trials\na,3,2\nb,1,4\n", "Line 2 has 3 events"),
        ("arm,well,n\na,3,10\nb,5,6\n", "trials='n'"),
        ("arm,well,patients\na,3,10\nb,5,6\n", "trials='patients'"),
        (CELLS.replace("count", "people"), "count='people'"),
        ("study,p,q,r,s\nX,1,2,3,4\nY,5,6,7,8\n", "layout='studies'"),
        ("a,no\na,yes\nb,no\nb,yes\n", "header=0"),
        ("a,3,1\nb,1,3\nc,2,2\n", "header=0"),
        ("g,g\na,b\nc,d\n", "2 columns are called 'g'"),
        ("id,y\n" + "".join(f"{i},{i % 2}\n" for i in range(40)), "'id'.*identifiers"),
        ("g,y\nМави,n\nb,y\n".encode("cp1251"), "encoding="),
        (b"\x89PNG\r\n\x1a\n", "not a text file"),
        (b"PK\x03\x04broken", "cannot be opened"),
        ('[{"a": 1}]', "JSON"),
    ],
)
def test_a_bad_or_doubtful_file_names_the_cause(text, message):
    with pytest.raises(xt.InputError, match=message):
        read(text)


def test_limits(tmp_path, monkeypatch):
    header = ",".join(f"v{i}" for i in range(25))
    with pytest.raises(xt.InputError, match="10,000,000 cells"):
        read("\n".join([header, *(",".join(level * 25) for level in "abab")]))
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<c r="XFD1048576"><v>1</v></c>')
    with pytest.raises(xt.InputError, match="stray cells"):
        read(book.getvalue())
    monkeypatch.setattr(decoding, "MOST_BYTES", 10)
    (tmp_path / "big.csv").write_text(CASES)
    with pytest.raises(xt.InputError, match="limit"):
        xt.read_table(tmp_path / "big.csv")


def test_typed_tables():
    assert typed_table("3 1; 1 3") == typed_table("3,1;1,3") == typed_table("[[3,1],[1,3]]")
    for text in "3 1; 1", "3 x; 1 3", "", "1,200 3; 1 3 4", "[[3, 1]":
        with pytest.raises(xt.InputError):
            typed_table(text)


def model_data(text, formula, **options):
    return read_model_data(io.StringIO(text), FileOptions(**options), split_formula(formula), {})


def test_covariates_stay_exact_and_text_stays_text():
    data = model_data("y;x;g;note\n1;0,1;b10;\n0;2,25;b9;ok\n1;NA;b9;\n0;0,1;b9;\n", "y ~ x + g")
    assert data.frame["x"].tolist() == [Fraction(1, 10), Fraction(9, 4), Fraction(1, 10)]
    assert list(data.frame["g"].cat.categories) == ["b9", "b10"]
    assert "1 row" in data.notes[-1]
    with pytest.raises(xt.InputError, match="Line 4, column 'x'"):
        model_data("y,x\n1,1\n0,2\n1,3?\n0,4\n0,4\n", "y ~ x")


def test_a_count_column_weights_a_model():
    assert len(model_data(CELLS, "cured ~ site").frame) == 1212
