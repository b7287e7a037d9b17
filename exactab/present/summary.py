"""What a report says: the table as read, the tests, the odds ratios, the conclusion, the notes."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from exactab.data.display import flat
from exactab.data.table import Table
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.numeric.convert import fraction_text
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.present.document import (
    Block,
    Bullets,
    Document,
    Grid,
    Heading,
    Paragraph,
    Row,
    grid,
    panels,
)
from exactab.results.analysis import Analysis
from exactab.results.result import Result, all_notes, heading, method_text
from exactab.results.text import SHOWN_DIGITS, number_text, telling_digits

_SYMBOLS = {
    "sufficient statistic": "T",
    "sample odds ratio": "OR",
    "table probability": "P",
    "probability": "P",
    "score statistic": "S",
    "deviance": "G²",
}
_USUAL = {"alternative": "two-sided", "odds_ratio": 1, "correction": False}
_LONGEST_DENOMINATOR = 10**5
_MOST_DIGITS_IN_A_TABLE = 8
_MOST_NAMED = 4


def analysis_document(analysis: Analysis, figures: Sequence[Block] = ()) -> Document:
    """The report of an analysis."""
    level = analysis.confidence_level
    directions = dict.fromkeys(result.direction for result in analysis if result.direction)
    estimated = [result for result in analysis if result.precise.estimator]
    blocks = [
        *_section("The table as read", table_blocks(analysis.table)),
        *_section("Tests", _tests(analysis.results)),
        *_section("Odds ratios", _estimates(estimated, level)),
        *_section("To the digits asked", _in_full(analysis)),
        *_section("Conclusion", list(map(Paragraph, analysis.conclusion))),
        *_section("Direction", list(map(Paragraph, directions))),
        *_section("Pictures", figures),
        *_section("Notes", _bullets(_notes(analysis))),
    ]
    return Document(analysis.title, tuple(blocks))


def interactions_document(found: Interactions, figures: Sequence[Block] = ()) -> Document:
    """The report of estimated interactions."""
    rule = f"simultaneous ({found.simultaneous})" if found.simultaneous else "separate"
    reach = (
        f"The limits are large-sample ones: {number_text(found.precise.multiplier, 5)} standard "
        "errors on each side of the log estimate."
    )
    blocks = [
        *_section("The table as read", table_blocks(found.table)),
        *_section("Estimates", [interactions_grid(found), Paragraph(reach, minor=True)]),
        *_section("Direction", [Paragraph(found.direction)] if found.direction else []),
        *_section("Pictures", figures),
        *_section("Notes", _bullets(found.notes)),
    ]
    title = f"Log interactions with {rule} {percent(found.confidence_level)} intervals"
    return Document(title, tuple(blocks))


def interactions_grid(found: Interactions) -> Grid:
    """A row for each interaction."""
    names = "log_estimate", "standard_error", "log_low", "log_high", "estimate"
    rows = (
        [row.term, *(_complex_text(getattr(row.precise, name)) for name in names)] for row in found
    )
    header = "interaction", "log estimate", "standard error", "low", "high", "exp(estimate)"
    return grid(header, rows, words=[0])


def table_blocks(table: Table | None) -> list[Block]:
    """A table of counts laid flat, with its total."""
    if table is None:
        return []
    laid = flat(table.counts, table.levels)
    figures = frozenset(range(laid.stubs, len(laid.header)))
    whole = Grid(tuple(laid.header), tuple(Row(tuple(x)) for x in laid.rows), figures, laid.across)
    total = f"{laid.omitted} The counts add up to {table.counts.sum():,}."
    return [*panels(whole), Paragraph(total.strip(), minor=True)]


def percent(level: Fraction) -> str:
    """A confidence level as "95%"."""
    return f"{number_text(100 * level, 6)}%"


def _complex_text(value: Any) -> str:
    if not getattr(value, "imag", 0):
        return number_text(getattr(value, "real", None))
    return f"{number_text(value.real)}+{number_text(value.imag)}i".replace("+-", "-")


def _section(title: str, blocks: Sequence[Block]) -> list[Block]:
    return [Heading(title), *blocks] if blocks else []


def _bullets(items: Iterable[str]) -> list[Block]:
    listed = tuple(dict.fromkeys(items))
    return [Bullets(listed)] if listed else []


def _digits(result: Result) -> int:
    """The digits asked, where they were asked for and the result has them all."""
    rough = result.method == "monte-carlo" or result.arithmetic == "float"
    asked = result.precise.digits
    if asked == DEFAULT_DIGITS or rough:
        return min(asked, SHOWN_DIGITS)
    return asked


def _shown(result: Result, value: object, least: int = 1) -> str:
    digits = _digits(result)
    digits = digits if digits <= _MOST_DIGITS_IN_A_TABLE else SHOWN_DIGITS
    return number_text(value, max(digits, least if least > SHOWN_DIGITS else 1))


def _grouped(
    results: Sequence[Result], cells: Callable[[Result], Sequence[str] | None]
) -> list[Row]:
    """A row for each result, under a band for what a run of them shares; approximations follow."""
    rows = []
    for band, members in _runs(results):
        if band:
            rows.append(Row((band,), band=True))
        for label, result in members:
            rows.append(Row((label, *(cells(result) or ())), depth=bool(band)))
            for each in result.approximations:
                if shown := cells(each):
                    rows.append(Row((each.title, *shown), bool(band) + 1, minor=True))
    return rows


def _runs(results: Sequence[Result]) -> Iterator[tuple[str, list[tuple[str, Result]]]]:
    for title, same in itertools.groupby(results, lambda result: result.title):
        run = list(same)
        if len({result.term for result in run}) == 1 and all(result.within for result in run):
            band = f"{title}: {run[0].term}" if run[0].term else title
            yield band, [(str(result.within), result) for result in run]
            continue
        for within, alike in itertools.groupby(run, lambda result: result.within):
            band, members = f"{title}, within {within}" if within else title, list(alike)
            if all(each.term for each in members):
                yield band, [(str(each.term), each) for each in members]
            else:
                yield "", [(heading(each), each) for each in members]


def _tests(results: Sequence[Result]) -> list[Block]:
    if not results:
        return [Paragraph("There is nothing to test.")]
    rows = _grouped(results, _test_cells)
    header = "test", "statistic", "df", "p-value", "method"
    every = [each for result in results for each in (result, *result.approximations)]
    names = dict.fromkeys(x.statistic_name for x in every if x.precise.statistic is not None)
    key = "; ".join(f"{_SYMBOLS[name]}: {name}" for name in names if name in _SYMBOLS)
    marks = [f"{key}."] if key else []
    if len(every) > len(results):
        marks.append("Approximations are indented under the test that they approximate.")
    under = [Paragraph(" ".join(marks), minor=True)] if marks else []
    return [grid(header, rows, words=[0, 4]), *under]


def _test_cells(result: Result) -> list[str]:
    precise, method = result.precise, result.method
    symbol = _SYMBOLS.get(result.statistic_name, result.statistic_name)
    value = _shown(result, precise.statistic)
    if isinstance(precise.statistic, Fraction) and precise.statistic.denominator == 1:
        value = number_text(precise.statistic, 15)
    if method == "monte-carlo":
        method = f"Monte Carlo, s.e. {number_text(result.standard_error, 2)}"
    elif result.arithmetic == "float":
        method += ", in floats"
    elif method == "exact" and isinstance(precise.pvalue, Fraction):
        short = 1 < precise.pvalue.denominator < _LONGEST_DENOMINATOR
        method += f", {fraction_text(precise.pvalue)}" if short else ""
    df = "" if result.df is None else str(result.df)
    return [value and f"{symbol} = {value}", df, _shown(result, precise.pvalue) or "none", method]


def _estimates(results: Sequence[Result], level: Fraction) -> list[Block]:
    def cells(result: Result) -> list[str] | None:
        precise = result.precise
        if precise.estimator is None:
            return None
        ends = precise.confidence_interval(level)
        limits = [_shown(result, limit, telling_digits(*ends)) for limit in ends]
        interval = "empty" if "nan" in limits else " to ".join(limits)
        label = (result.estimate_label or "").replace("maximum likelihood", "ML")
        return [_shown(result, precise.estimate, telling_digits(*ends)) or "none", interval, label]

    if not results:
        return []
    header = "test", "odds ratio", f"{percent(level)} interval", "estimator"
    rows = _grouped(results, cells)
    key = "Each interval spans the odds ratios that its test does not reject."
    if any("ML" in row.cells[-1] for row in rows if not row.band):
        key += " ML: maximum likelihood."
    return [grid(header, rows, words=[0, 3]), Paragraph(key, minor=True)]


def _in_full(analysis: Analysis) -> list[Block]:
    blocks: list[Block] = []
    for result in analysis:
        if (digits := _digits(result)) > _MOST_DIGITS_IN_A_TABLE:
            precise = result.precise
            values = {result.statistic_name: precise.statistic, "p-value": precise.pvalue}
            if precise.estimator:
                low, high = precise.confidence_interval(analysis.confidence_level)
                values |= {"odds ratio": precise.estimate, "lower limit": low, "upper limit": high}
            lines = (f"{k}: {number_text(x, digits)}" for k, x in values.items() if x is not None)
            blocks += [Paragraph(heading(result)), *_bullets(lines)]
    return blocks


def _notes(analysis: Analysis) -> Iterator[str]:
    """Each note once. Those about only some results stand together, after their names."""
    general = (*analysis.notes, *(analysis.table.notes if analysis.table else ()))
    about: dict[str, list[Result]] = defaultdict(list)
    for result in analysis:
        own = [*all_notes(result, analysis.confidence_level), *_conventions(result)]
        cautions: dict[str, list[str]] = defaultdict(list)
        for each in result.approximations:
            for note in each.notes:
                if note not in (*own, *general):
                    cautions[note].append(each.title)
        own += [f"{', '.join(titles)}: {note}" for note, titles in cautions.items()]
        for note in dict.fromkeys(own):
            about[note].append(result)
    yield from general
    together: dict[str, list[str]] = defaultdict(list)
    for note, results in about.items():
        if note not in general and len(results) == len(analysis):
            yield note
        elif note not in general:
            together[_named(results, analysis)].append(note)
    yield from (f"{names} — {' '.join(notes)}" for names, notes in together.items())


def _named(results: Sequence[Result], analysis: Analysis) -> str:
    """Some of an analysis's results: by title if that is all of those with the title."""
    chosen = set(map(id, results))
    others = {result.title for result in analysis if id(result) not in chosen}
    places = Counter((result.term, result.within) for result in analysis)

    def name(result: Result) -> str:
        if result.title not in others:
            return result.title
        alone = places[result.term, result.within] == 1
        return heading(result).removeprefix(f"{result.title}: " * alone)

    names = list(dict.fromkeys(map(name, results)))
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _conventions(result: Result) -> Iterator[str]:
    """The options that shaped a p-value, and what a short label leaves unsaid of its method."""
    options = {name: x for name, x in result.options.items() if _USUAL.get(name) != x}
    options.pop("statistic", None)
    if options.get("two_sided") == "probability":
        del options["two_sided"]
        yield "Two-sided exact p-values add up the outcomes no likelier than the observed one."
    if options:
        yield f"Options: {', '.join(f'{name}={value}' for name, value in options.items())}."
    if result.method == "monte-carlo":
        yield f"Monte Carlo p-values rest on {result.samples:,} samples, with seed {result.seed}."
    elif result.arithmetic == "float":
        yield f"The p-value is {method_text(result)} at most."
