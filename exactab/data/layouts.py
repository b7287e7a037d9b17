"""Which way a file lays out its counts. Where two readings are plausible, it is an error."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from exactab.data.arms import by_words, crossing
from exactab.data.clues import (
    are_distinct,
    could_label_rows,
    has_fractions,
    is_coded,
    lists_cells,
    names_identifier,
    recurs,
    sums_others,
)
from exactab.data.numerals import is_number, number
from exactab.data.sheet import Field, Sheet
from exactab.data.study_layouts import (
    StudyColumns,
    check_no_arms,
    conventional,
    found_columns,
    lists_studies,
    table_or_crosstab,
)
from exactab.data.tabulate import COUNT_NAMES, count_column
from exactab.data.values import Interpreter
from exactab.data.words import may_name_total, names_size, names_total
from exactab.errors import InputError, argument

LAYOUTS = ("cases", "cells", "trials", "studies", "crosstab")
_WEIGHT = re.compile(r"n|num|number|weights?|wt|cases|anzahl|total|(n|num|number|count)[ ._]\w.*")
_TRIALS = re.compile(
    r"n|m|totals?|trials|size|n[ ._]?(total|trials)|at[ ._]risk|tested|enrolled|patients|subjects"
)
_EVENTS = re.compile(r"(n[ ._]?)?(events?|success(es)?|cases|deaths|responders|positives)|[rxyk]")
_PERCENTAGE = re.compile(r".*%.*|(.*[ ._])?(percent(age)?|pct|prop(ortion)?)([ ._].*)?")
_SHARE = re.compile(r"\d+ ?(/|of) ?\d+( ?\(.*%\))?|[\d.,]+ ?%")
_PEOPLE = re.compile(r"people|persons|patients|subjects|participants|respondents")
_LONGEST_DOUBTFUL = 50


@dataclass(frozen=True)
class Layout:
    """A kind of layout, and the columns that hold numbers of cases in it."""

    kind: str
    counts: tuple[Field, ...] = ()
    note: str | None = None
    stated: bool = False
    study: StudyColumns | None = None

    @property
    def allows_gaps(self) -> bool:
        """Whether a row can be left out for a missing count, and leave no hole in a table."""
        return self.kind in ("studies", "trials")

    @property
    def reading(self) -> str:
        """How events and trials were read, to begin a note."""
        return (
            f"Read {self.counts[0].name!r} as the number of events out of {self.counts[1].name!r}"
        )


def without_row_names(sheet: Sheet) -> Sheet:
    """The sheet without the unnamed column of row numbers that R and pandas write first."""
    first, *rest = sheet.fields
    unnamed = first.name in ("", "Unnamed: 0", "...1", "rownames") and sheet.header
    if not unnamed or not rest or len(first.texts) < len(first.codes):
        return sheet
    if any(is_number(field.name) for field in rest) or not all(map(str.isdecimal, first.texts)):
        return sheet
    numeric = all(all(map(is_number, field.texts[:_LONGEST_DOUBTFUL])) for field in rest)
    listing = any(
        (len(field.codes) > 3 and (is_coded(field) or recurs(field)))
        or field.name.casefold() in ("n", "trials", *COUNT_NAMES)
        for field in rest
    )
    by_arm = conventional(rest) or crossing(rest, by_words)
    if numeric and not (listing or by_arm or len(first.codes) > _LONGEST_DOUBTFUL):
        return sheet
    return replace(sheet, fields=tuple(rest))


def without_percentages(sheet: Sheet, named: Collection[str]) -> Sheet:
    """The sheet without the columns of percentages that reports set beside their counts."""
    shares = [
        field
        for field in sheet.fields[1:]
        if _PERCENTAGE.fullmatch(field.name.casefold())
        and field.name.casefold() not in named
        and any(is_number(text.removesuffix("%").strip()) for text in field.texts[:5])
    ]
    if not shares:
        return sheet
    note = f"Left out columns of percentages: {', '.join(field.name for field in shares)}."
    fields = tuple(field for field in sheet.fields if field not in shares)
    return replace(sheet, fields=fields, notes=(*sheet.notes, note))


def detected(sheet: Sheet, reader: Interpreter, chosen: Collection[str]) -> Layout:
    """The layout that the names and values point to. `chosen` columns are known to classify."""
    fields = sheet.fields
    chosen = [name for name in chosen if not _may_be_events(sheet.field(name), fields, reader)]
    free = [field for field in fields if field.name not in chosen]
    if counter := count_column(field.name for field in free):
        return Layout("cells", (sheet.field(counter),))
    numeric = [field for field in free if reader.numeric_share(field) >= 0.5]
    _check_no_shares(fields, free)
    _check_chosen_classify(sheet, reader, chosen)
    if not numeric:
        return Layout("cases")
    if not sheet.header and len(numeric) == len(fields):
        if len(sheet.lines) > 8 and all(map(is_coded, fields)):
            raise _either("rows of cases with no header", "cases", "a table of counts", "crosstab")
        return Layout("crosstab", fields)
    return (
        (_studies(fields, numeric, reader) if len(chosen) < 2 else None)
        or _events_and_trials(fields, numeric, reader)
        or _weighted(fields, numeric, reader)
        or _crosstab(sheet, numeric, reader)
        or _unplaced_counts(fields, numeric, reader, bool(chosen))
        or Layout("cases")
    )


def count_block(fields: Sequence[Field], reader: Interpreter) -> tuple[Field, ...]:
    """The columns of a cross-tab that are not its row labels."""
    numeric = tuple(field for field in fields if reader.numeric_share(field))
    if len(numeric) > 1 and fields[-1] not in numeric and fields[-1].texts != [""]:
        return numeric
    stubs = 1
    while stubs < len(fields) - 1 and not reader.numeric_share(fields[stubs]):
        stubs += 1
    while (
        stubs < len(fields) - 2 and recurs(fields[stubs]) and not could_label_rows(fields[:stubs])
    ):
        stubs += 1
    return tuple(fields[stubs:])


def _may_be_events(field: Field, fields: Sequence[Field], reader: Interpreter) -> bool:
    """Whether a column has one number for each group, within the group's size, as events do."""
    sizes = [other for other in fields if other is not field and names_size(other.name)]
    if len(sizes) != 1 or field is fields[0]:
        return False
    groups = [other for other in fields if other not in (field, sizes[0])]
    if not groups or not lists_cells(groups, 2):
        return False
    events, trials = reader.whole_numbers(field), reader.whole_numbers(sizes[0])
    return events is not None and trials is not None and bool((events <= trials).all())


def _check_no_shares(fields: Sequence[Field], free: Sequence[Field]) -> None:
    """Refuse a summary whose cells read 7/12 or 58%: as cases, each would be a level."""
    shares = [field for field in fields[1:] if all(map(_SHARE.fullmatch, field.texts))]
    labels = [field for field in fields if field not in shares]
    if shares and all(field in free for field in shares) and lists_cells(labels, 1):
        raise InputError(
            f"The column {shares[0].name!r} holds shares such as {shares[0].texts[0]!r}, and a "
            "test needs counts. Put the events and the totals in columns of their own, or give "
            f"{argument('layout', 'cases')} if each row is one case."
        )


def _check_chosen_classify(sheet: Sheet, reader: Interpreter, chosen: Collection[str]) -> None:
    """Refuse a cross-tab's column as a variable: its counts would become levels."""
    if not chosen or len(sheet.lines) > _LONGEST_DOUBTFUL:
        return
    numeric = [field for field in sheet.fields if reader.numeric_share(field) >= 0.5]
    try:
        layout = _events_and_trials(sheet.fields, numeric, reader)
        layout = layout or _weighted(sheet.fields, numeric, reader)
        layout = layout or _crosstab(sheet, numeric, reader)
    except InputError:
        return
    if layout is None or layout.kind != "crosstab":
        return
    named = [field for field in layout.counts if field.name in chosen]
    stubs = [field for field in sheet.fields if field not in layout.counts]
    # Two numeric variables, or a column that names each row, point to cases after all.
    if len(named) == 1 and not is_coded(named[0]) and lists_cells(stubs, 2):
        name = named[0].name
        raise InputError(
            f"The file looks like a cross-tab, where {name!r} is a level and not a variable. Give "
            f"{argument('layout', 'crosstab')} if it is one; or "
            f"{argument('events')} and {argument('trials')} if it is out of another column; or "
            f"{argument('layout', 'cases')} if each row is one case."
        )


def _studies(
    fields: Sequence[Field], numeric: Sequence[Field], reader: Interpreter
) -> Layout | None:
    by_study = lists_studies(fields[0])
    if not by_study:
        # Measurements cross by name too, as the length and width of sepals and petals do.
        numeric = [field for field in numeric if not has_fractions(field)]
    counts = [field for field in numeric if field is not fields[0]]
    # Among cases, columns of 0 and 1 may well cross by name, as pain_before and mood_after do.
    if not by_study and all(is_coded(field) or names_identifier(field) for field in counts):
        return None
    if study := found_columns(numeric, reader):
        lettered = [field.name for field in study.fields] == [*"ABCD"] and len(fields) > 4
        if by_study or not (lettered or all(map(is_coded, study.fields))):
            return Layout("studies", study.fields, study=study)
    if not (by_study and are_distinct(fields[:1])):
        return None
    check_no_arms(counts, by_study, reader)
    wide = len(counts) == 4 == len(fields) - 1
    if wide and not any(names_total(f.name) or is_number(f.name) for f in counts):
        raise table_or_crosstab(counts, reader)
    return None


def _events_and_trials(
    fields: Sequence[Field], numeric: Sequence[Field], reader: Interpreter
) -> Layout | None:
    trials = [field for field in numeric if _TRIALS.fullmatch(field.name.casefold())]
    if len(trials) != 1 or sums_others(fields, trials[0], reader):
        return None
    others = [field for field in numeric if field is not trials[0] and field is not fields[0]]
    named = [field for field in numeric if _EVENTS.fullmatch(field.name.casefold())]
    if trials[0].name.casefold() == "trials" and not named:
        named = [field for field in others if not is_coded(field)]
    if len(named) != 1 or (named[0].name, trials[0].name) == ("Y", "N"):
        return None
    # Rare events are all 0 or 1, as the codes of a response are; but then no group has two rows.
    groups = [field for field in fields if field not in (named[0], trials[0])]
    rare = named[0].name.casefold().endswith("s") and lists_cells(groups, 1)
    if is_coded(named[0]) and not rare and trials[0].name.casefold() != "trials":
        return None
    return Layout("trials", (named[0], trials[0]))


def _weighted(
    fields: Sequence[Field], numeric: Sequence[Field], reader: Interpreter
) -> Layout | None:
    """A column with a name such as `n` holds counts if the others just list the cells."""
    for field in numeric:
        name = field.name.casefold()
        if not (_WEIGHT.fullmatch(name) or _TRIALS.fullmatch(name)) or len(fields) < 2:
            continue
        rest = [other for other in fields if other is not field]
        if set(field.texts) <= {"0", "1"} or sums_others(fields, field, reader):
            continue
        keys = [other for other in rest if other in numeric]
        needed = all(not are_distinct([f for f in rest if f is not key]) for key in keys)
        # A weight may be a body's, so that name needs the plainest list of cells.
        if needed and lists_cells(rest, 2 if name.startswith("w") else 16):
            return Layout("cells", (field,), f"Read {field.name!r} as the count of each row.")
        if name != "n" and any(key.name.casefold() == "controls" for key in keys):
            continue
        events = _bounded(field, keys, reader) if _TRIALS.fullmatch(name) else None
        if events is not None:
            raise InputError(
                f"The column {field.name!r} could hold counts or numbers of trials. Give "
                f"{argument('events', events.name)} {argument('trials', field.name)} if one is "
                f"out of the other; or {argument('count', field.name)}; or "
                f"{argument('layout', 'crosstab')} if the two count different cases; or "
                f"{argument('layout', 'cases')} if each row is one case."
            )
        if name in ("n", "trials") and not any(key.name == "Y" for key in keys[-2:]):
            raise InputError(
                f"The column {field.name!r} could hold counts or numbers of trials. Give "
                f"{argument('count', field.name)}; or {argument('trials', field.name)} and name "
                f"the column of events with {argument('events')}; or "
                f"{argument('layout', 'cases')} if each row is one case."
            )
    return None


def _bounded(trials: Field, others: Sequence[Field], reader: Interpreter) -> Field | None:
    """The one other column of varied numbers, if it never exceeds this one."""
    varied = [field for field in others if not is_coded(field)]
    if len(varied) != 1:
        return None
    events, sizes = reader.whole_numbers(varied[0]), reader.whole_numbers(trials)
    within = events is not None and sizes is not None and (events <= sizes).all()
    return varied[0] if within else None


def _crosstab(sheet: Sheet, numeric: Sequence[Field], reader: Interpreter) -> Layout | None:
    block = count_block(sheet.fields, reader)
    stubs = [field for field in sheet.fields if field not in block]
    if len(block) < 2 or not could_label_rows(stubs):
        return None
    if not all(field in numeric or field.texts == [""] for field in block):
        return None
    corner, rows = stubs[0], len(sheet.lines)
    headings = [number(field.name, ".") for field in block if not may_name_total(field.name)]
    if all(isinstance(heading, int) for heading in headings) and corner.name:
        steps = np.diff(np.array(headings, dtype=object))
        if not ((steps > 0).all() or (steps == -1).all()):
            raise InputError(
                f"Line {sheet.header} could be column labels or a row of counts. Give "
                f"{argument('header', 0)} if the file has no header, or "
                f"{argument('layout', 'crosstab')} if it has one."
            )
    marked = any(map(names_total, [*corner.texts, block[-1].name])) or "\\" in corner.name
    if marked or None not in headings:
        return Layout("crosstab", block)
    coded = rows > 3 and any(map(is_coded, block))
    if names_identifier(corner) or (rows > _LONGEST_DOUBTFUL and coded):
        return None
    if rows > _LONGEST_DOUBTFUL and any(reader.whole_numbers(field) is None for field in block):
        return None
    numbered = all(map(is_number, corner.texts))
    values = [number(text, ".") or 0 for text in corner.column()] if numbered else []
    if not corner.name and not numbered and not all(map(is_coded, block)):
        coded = False
    if coded or values != sorted(values) or (numbered and rows > 3 and any(map(recurs, block))):
        raise _either("a cross-tab with its row labels first", "crosstab", "cases", "cases")
    note = "Read the file as a cross-tab with its row labels in the first column."
    return Layout("crosstab", block, note if numbered else None)


def _unplaced_counts(
    fields: Sequence[Field], numeric: Sequence[Field], reader: Interpreter, guided: bool
) -> Layout | None:
    """Numbers beside a list of distinct cells are more likely counts than levels: ask."""
    rows = len(fields[0].codes)
    varied = [field for field in numeric if not is_coded(field) and not recurs(field)]
    varied = [field for field in varied if not names_identifier(field)]
    if len(varied) > 1 and rows <= _LONGEST_DOUBTFUL and not guided:
        names = ",".join(field.name for field in varied)
        raise InputError(
            f"The columns {names} could hold counts or measurements. Give "
            f"{argument('count', names)} for a cross-tab, or {argument('events')} and "
            f"{argument('trials')}; or, if each row is one case, choose the columns to classify "
            f"by with {argument('variables')}."
        )
    for field in reversed(numeric):
        rest = [other for other in fields if other is not field]
        if is_coded(field) or names_identifier(field):
            continue
        if lists_cells(rest, 2) and reader.whole_numbers(field) is not None:
            raise InputError(
                f"No two rows are alike, so the column {field.name!r} may hold counts. Give "
                f"{argument('count', field.name)} if it does, or {argument('layout', 'cases')} if "
                "each row is one case."
            )
        if _PEOPLE.fullmatch(field.name.casefold()) and rows <= _LONGEST_DOUBTFUL:
            raise InputError(
                f"The column {field.name!r} may hold counts. Give {argument('count', field.name)} "
                f"if it does, or {argument('layout', 'cases')} if each row is one case."
            )
    return None


def _either(first: str, first_layout: str, second: str, second_layout: str) -> InputError:
    return InputError(
        f"The file could be {first} or {second}. Settle it with "
        f"{argument('layout', first_layout)} or {argument('layout', second_layout)}."
    )
