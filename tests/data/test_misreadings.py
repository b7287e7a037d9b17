"""Files that have a plausible wrong reading: each is read rightly, refused, or given a note."""

import io

import pytest

import exactab as xt

ROWS = "\ndrug,7,12\nplacebo,2,11\n"
STUDIES = "\nA,3,20,7,21\nB,1,15,4,14\n"


def read(text, **options):
    return xt.read_table(io.StringIO(text), **options)


@pytest.mark.parametrize("size", ["total", "Total patients", "Sample size", "n_randomised", "N"])
def test_a_column_of_group_sizes_is_not_a_level(size):
    text = f"arm,cured,{size}{ROWS}"
    with pytest.raises(xt.InputError, match=f"events='cured' trials='{size}'"):
        read(text)
    assert read(text, events="cured", trials=size).counts.tolist() == [[5, 7], [9, 2]]
    assert read(text, layout="crosstab").counts.tolist() == [[7, 12], [2, 11]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dose,dead,total\n0,1,10\n1,3,10\n2,6,10\n4,9,10", "events='dead' trials='total'"),
        ("arm,total,cured\ndrug,12,1\nplacebo,11,0", "events='cured' trials='total'"),
        (",drug,placebo\ncured,7,2\ntotal,12,11", "'total' looks like the size of each group"),
        ("arm,Y,N" + ROWS, "events='Y' trials='N'.*layout='crosstab'"),
        ("arm,cured\ndrug,7/12\nplacebo,2/11", "shares such as '7/12'"),
        ("arm,cured,ill\ndrug,58%,42%\nplacebo,18%,82%", "shares such as '58%'"),
        ("arm,cured,ill,rate\ndrug,7,5,58\nplacebo,2,9,18", "'rate' does not look like counts"),
        ("id,arm,y\n1,a,1\n2,a,0\n3,b,1\n4,b,1\n5,a,0", "'id'.*variables='arm,y'"),
        ("arm,y,people\na,no,7\na,yes,5\nb,no,2\nb,yes,9\na,no,3", "count='people'"),
    ],
)
def test_numbers_that_are_not_counts_of_separate_cases_are_refused(text, message):
    with pytest.raises(xt.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("arm,events,total\ndrug,1,12\nplacebo,0,11", [[11, 1], [11, 0]]),
        ("arm,deaths,n\na,0,5\na,1,3\nb,0,7\nb,1,2", [[5, 3], [7, 2]]),
        ("arm,n,cured,ill\ndrug,12,7,5\nplacebo,11,2,9", [[7, 5], [2, 9]]),
        ("arm,cured,ill,Total patients\na,7,5,12\nb,2,9,11\nCombined,9,14,23", [[7, 5], [2, 9]]),
        ("arm,Y,N\na,7,5\nb,2,9", [[7, 5], [2, 9]]),
        ("arm,Y,N,Total\na,3,5,8\nb,4,9,13", [[3, 5], [4, 9]]),
        ("arm,left,right,both,Total\na,3,5,1,9\nb,4,9,2,15", [[3, 5, 1], [4, 9, 2]]),
        ("type,patients,controls\nAA,30,20\nAB,12,9", [[30, 20], [12, 9]]),
    ],
)
def test_rare_events_and_totals_under_other_names(text, counts):
    assert read(text).counts.tolist() == counts


@pytest.mark.parametrize(
    "header",
    [
        "Study,Events,Total,Events,Total",
        ",Drug,,Control,\nStudy,Events,Total,Events,Total",
        "study,drug_dead,drug_randomised,placebo_dead,placebo_randomised",
        "paper,xt,nt,xc,nc",
    ],
)
def test_studies_with_events_and_group_sizes(header):
    assert read(header + STUDIES).counts.tolist() == [[[14, 7], [17, 3]], [[10, 4], [14, 1]]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("arm,cured,treated" + ROWS, "give events='cured' trials='treated'"),
        ("town,lost,seen,gone,met" + STUDIES, "give events='lost,gone' trials='seen,met'"),
        (
            "arm,cured,ill\na,7,5\nb,2,9\nEveryone,9,14",
            "'Everyone' as a level, though it is the sum",
        ),
    ],
)
def test_a_doubtful_cross_tab_has_a_note_until_its_layout_is_stated(text, note):
    assert note in " ".join(read(text).notes)
    assert read(text, layout="crosstab").notes == ()


def test_a_plain_cross_tab_has_no_note():
    assert read("arm,yes,no" + ROWS).notes == ()


def test_naming_the_events_as_a_variable_does_not_make_their_numbers_levels():
    table = read("arm,responders,patients" + ROWS, variables="arm,responders")
    assert table.counts.tolist() == [[5, 7], [9, 2]]
    with pytest.raises(xt.InputError, match="events='cured' trials='total'"):
        read("arm,cured,total" + ROWS, variables="arm,cured")
    litters = read("arm,deaths,n\na,0,5\na,2,3\nb,0,7\nb,2,4", variables="arm,deaths")
    assert litters.counts.tolist() == [[5, 3], [7, 4]]


def test_a_few_named_cases_with_numeric_variables_are_still_cases():
    text = "mouse,arm,dose,grade\nm1,a,0,2\nm2,b,0,3\nm3,a,5,3\nm4,b,5,1\nm5,a,10,2"
    assert read(text, variables="arm,grade").counts.tolist() == [[0, 2, 1], [1, 0, 1]]
    assert read(text, variables="dose,grade").counts.tolist() == [[0, 1, 1], [1, 0, 1], [0, 1, 0]]
