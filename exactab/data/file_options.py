"""The options for reading a file, and the layout that they or the file itself state."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from exactab.data.arms import named_arms
from exactab.data.grid import cleaned
from exactab.data.layouts import (
    LAYOUTS,
    Layout,
    count_block,
)
from exactab.data.sheet import Field, Sheet
from exactab.data.study_layouts import check_no_arms, found_columns, from_arms, stated_columns
from exactab.data.tabulate import count_column
from exactab.data.values import Interpreter
from exactab.errors import InputError, argument, one_of


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to read a file; `read_table` describes each option."""

    layout: str | None = None
    count: Sequence[str] = ()
    events: str | Sequence[str] | None = None
    trials: str | Sequence[str] | None = None
    sheet: str | int | None = None
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Collection[str] | None = None
    merge_spellings: bool = True


def listed(names: str | Iterable[str] | None) -> list[str] | None:
    """Names given as a list, or in one string with commas between."""
    if names is None:
        return None
    several = names if isinstance(names, Iterable) else [names]
    return [
        cleaned(str(name)) for name in (names.split(",") if isinstance(names, str) else several)
    ]


def named_columns(sheet: Sheet, names: str | Sequence[str] | None) -> list[str]:
    """The names in events= or trials=, where a comma may also be part of one column's name."""
    if isinstance(names, str) and any(f.name.casefold() == names.casefold() for f in sheet.fields):
        return [names] if names else []
    return listed(names) or []


def weighted_layout(sheet: Sheet, reader: Interpreter) -> Layout | None:
    """The layout of a file that was saved with its rows weighted."""
    if sheet.weight is None:
        return None
    weight = sheet.field(sheet.weight)
    if reader.whole_numbers(weight) is None:
        raise InputError(
            f"The file weights its cases by {weight.name!r}, which is not always a whole number, "
            f"and an exact test needs counts. Give {argument('layout', 'cases')} to count each "
            "row once."
        )
    note = (
        f"The file weights its cases by {weight.name!r}; {argument('layout', 'cases')} counts "
        "each row once."
    )
    return Layout("cells", (weight,), note, stated=True)


def stated_layout(sheet: Sheet, reader: Interpreter, options: FileOptions) -> Layout | None:
    """The layout that the options state or imply, if they do."""
    kind = options.layout and one_of("layout", options.layout, LAYOUTS)
    if kind == "trials" or options.events or options.trials:
        return _stated_trials(sheet, options)
    counts = tuple(sheet.field(name) for name in options.count)
    _check_once(counts)
    if kind is None and not counts:
        return None
    kind = kind or {1: "cells", 4: "studies"}.get(len(counts), "crosstab")
    if not counts and kind == "cells":
        name = count_column(field.name for field in sheet.fields)
        counts = (sheet.field(name),) if name else ()
    elif not counts and kind == "studies":
        if study := found_columns([f for f in sheet.fields if reader.numeric_share(f)], reader):
            return Layout(kind, study.fields, stated=True, study=study)
        counts = sheet.fields[-4:] if len(sheet.fields) < 6 else ()
    elif not counts and kind == "crosstab":
        bare = not sheet.header and reader.numeric_share(sheet.fields[0]) == 1
        counts = sheet.fields if bare else count_block(sheet.fields, reader)
    needed = {"cases": 0, "cells": 1, "studies": 4}.get(kind, max(len(counts), 1))
    if len(counts) != needed:
        raise InputError(
            f"{argument('layout', kind)} takes {needed} count columns, named with "
            f"{argument('count')}."
        )
    if kind == "studies":
        study = stated_columns(counts, reader, certain=bool(options.layout and options.count))
        return Layout(kind, study.fields, stated=True, study=study)
    if kind == "crosstab" and not options.layout:
        check_no_arms(counts, False, reader)
    return Layout(kind, counts, stated=True)


def _stated_trials(sheet: Sheet, options: FileOptions) -> Layout:
    """One column of events and one of trials, or a pair for each arm of a study."""
    events, trials = (
        [field for name in named_columns(sheet, names) for field in sheet.called(name)]
        for names in (options.events, options.trials)
    )
    kind = "trials" if len(events) == 1 else "studies"
    if not (events and trials) or options.count or options.layout not in (None, kind):
        raise InputError(
            f"Give {argument('events')} and {argument('trials')} together, with no "
            f"{argument('count')} or other layout."
        )
    if len(events) != len(trials):
        raise InputError(
            f"{argument('events')} names {len(events)} columns and {argument('trials')} names "
            f"{len(trials)}. Name one of each for every group, in the same order."
        )
    # Arms of equal size may share a column.
    _check_once([*events, *set(trials)])
    if kind == "trials":
        return Layout(kind, (*events, *trials), stated=True)
    study = from_arms(named_arms(events, trials))
    return Layout(kind, study.fields, stated=True, study=study)


def _check_once(counts: Sequence[Field]) -> None:
    if len(set(counts)) < len(counts):
        raise InputError("A column of counts is named twice; name each once.")
