"""What a report says, and in which order: the conclusion, the main picture and estimate, detail."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from exactab.data.display import flat
from exactab.data.table import Table
from exactab.inference.verdict import has_large_sample_interval
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.numeric.convert import fraction_text
from exactab.numeric.types import Number
from exactab.present.document import (
    Block,
    Document,
    Grid,
    Paragraph,
    Row,
    bullets,
    grid,
    panels,
    section,
)
from exactab.present.notes import general_notes, is_sparse, result_notes
from exactab.results.analysis import (
    Analysis,
    leading_results,
    measure_heading,
    shown_table,
    term_text,
)
from exactab.results.result import Result, heading, proven_range
from exactab.results.text import (
    MOST_SHOWN_DIGITS,
    asked_digits,
    estimate_text,
    interval_text,
    is_upper_limit,
    number_text,
    percent,
    pvalue_text,
    sampling_floor,
    shown_digits,
)

_SYMBOLS = {
    "sufficient statistic": "T",
    "sample odds ratio": "OR",
    "table probability": "P",
    "probability": "P",
    "score statistic": "S",
    "deviance": "G²",
}
_LONGEST_DENOMINATOR = 10**5
_USUAL_ESTIMATORS = ("conditional maximum likelihood", "maximum likelihood")


def analysis_document(analysis: Analysis, figures: Sequence[Block] = ()) -> Document:
    """The report of an analysis. Where there is no conclusion, its first table takes that place."""
    level, regression = analysis.confidence_level, _is_regression(analysis)
    main = [each for each in leading_results(analysis) if regression or each.precise.estimator]
    shown = set(map(id, main))
    others = [each for each in analysis if each.precise.estimator and id(each) not in shown]
    directions = dict.fromkeys(each.direction for each in (main or analysis) if each.direction)
    further = dict.fromkeys(
        x.direction for x in others if x.direction and x.direction not in directions
    )
    stated = list(map(Paragraph, directions))
    estimates = [*_estimates(main, level, regression), *stated] if main else []
    tests = [] if regression else [*_tests(analysis.results), *([] if main else stated)]
    parts = [
        section("Conclusion", list(map(Paragraph, analysis.conclusion))),
        section("Estimates" if len(main) > 1 else "Estimate", estimates),
        section("Tests", tests),
    ]
    first, *rest = filter(None, parts)
    blocks = [
        *first,
        *section("To bear in mind", bullets(general_notes(analysis)), level=3),
        *figures[:1],
        *itertools.chain(*rest),
        *section("Other estimates", [*_estimates(others, level), *map(Paragraph, further)]),
        *section("To the digits asked", _in_full(analysis)),
        *section("The table as read", table_blocks(shown_table(analysis))),
        *section("More pictures", figures[1:]),
        *section("Notes", result_notes(analysis)),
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
        *section("Estimates", [interactions_grid(found), Paragraph(reach, minor=True)]),
        *([Paragraph(found.direction)] if found.direction else []),
        *section("To bear in mind", bullets(found.notes), level=3),
        *figures,
        *section("The table as read", table_blocks(found.table)),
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


def _complex_text(value: Number | complex | None) -> str:
    real, imaginary = getattr(value, "real", None), getattr(value, "imag", 0)
    if not imaginary:
        return number_text(real)
    return f"{number_text(real)}+{number_text(imaginary)}i".replace("+-", "-")


def _is_regression(analysis: Analysis) -> bool:
    """Whether the results are a model's terms, which are tested on rows and not on a table."""
    return bool(analysis.results) and all(each.term and each.table is None for each in analysis)


def _grouped(
    results: Sequence[Result], cells: Callable[[Result], Sequence[str]], approximations: bool
) -> list[Row]:
    """A row for each result, under a band for what a run of them shares."""
    rows = []
    for band, members in _runs(results):
        if band:
            rows.append(Row((band,), band=True))
        for label, result in members:
            rows.append(Row((label, *cells(result)), depth=bool(band)))
            for each in result.approximations if approximations else ():
                rows.append(Row((each.title, *cells(each)), bool(band) + 1, minor=True))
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
    rows = _grouped(results, _test_cells, approximations=True)
    header = "test", "statistic", "df", "p-value", "method"
    every = [each for result in results for each in (result, *result.approximations)]
    names = dict.fromkeys(x.statistic_name for x in every if x.precise.statistic is not None)
    key = "; ".join(f"{_SYMBOLS[name]}: {name}" for name in names if name in _SYMBOLS)
    marks = [f"{key}."] if key else []
    if len(every) > len(results):
        marks.append("Approximations are indented under the test that they approximate.")
    if any(map(is_sparse, every)):
        marks.append("Sparse: the expected counts are too small to rely on that p-value.")
    return [grid(header, rows, words=[0, 4]), *(Paragraph(mark, minor=True) for mark in marks)]


def _test_cells(result: Result) -> list[str]:
    statistic = result.precise.statistic
    symbol = _SYMBOLS.get(result.statistic_name, result.statistic_name)
    whole = isinstance(statistic, Fraction) and statistic.denominator == 1
    value = number_text(statistic, 15 if whole else shown_digits(result))
    df = "" if result.df is None else str(result.df)
    method, pvalue = _method(result), result.precise.pvalue
    if method == "exact" and isinstance(pvalue, Fraction):
        short = 1 < pvalue.denominator < _LONGEST_DENOMINATOR
        method += f", {fraction_text(pvalue)}" if short else ""
    return [value and f"{symbol} = {value}", df, pvalue_text(result) or "none", method]


def _method(result: Result) -> str:
    """How a p-value was got, short enough for a cell. The notes say the rest."""
    if result.samples is not None:
        name = "Monte Carlo" if result.method == "monte-carlo" else "importance sampling"
        if sampling_floor(result) or is_upper_limit(result):
            return name
        return f"{name}, s.e. {number_text(result.precise.standard_error, 2)}"
    if result.arithmetic == "bounds":
        return f"{result.method}, proven {' to '.join(proven_range(result))}"
    if result.arithmetic == "float":
        return f"{result.method}, in floats"
    return result.method + ", sparse" * is_sparse(result)


def _estimates(results: Sequence[Result], level: Fraction, regression: bool = False) -> list[Block]:
    """A row for each estimate, with its interval and its test; for a regression, each term."""
    if not results:
        return []
    labels: dict[str, dict[str | None, None]] = defaultdict(dict)
    for each in results:
        if each.estimate_label:
            labels[each.estimate_label][each.measure] = None
    # An unusual estimator is named in its row, if the measure has another in this table.
    marked = [
        label
        for label, measures in labels.items()
        if label not in _USUAL_ESTIMATORS
        and any(measures.keys() & others for name, others in labels.items() if name != label)
    ]
    mixed = len({each.measure for each in results if each.measure}) > 1

    def cells(result: Result) -> list[str]:
        estimate = estimate_text(result, level) or "none" * bool(result.precise.estimator)
        method = _method(result)
        if result.samples is not None and has_large_sample_interval(result):
            method += "; large-sample interval"
        if result.estimate_label in marked:
            method += f"; {result.estimate_label}"
        elif regression and "coefficient" not in result.precise.details:
            method += ", jointly"
        return [estimate, interval_text(result, level), pvalue_text(result), method]

    if regression:
        rows = [Row((term_text(each), *cells(each))) for each in results]
        first = "term"
    elif mixed:
        rows, first = [Row((_measured(each), *cells(each))) for each in results], "measure"
    else:
        rows, first = _grouped(results, cells, approximations=False), "test"
    header = first, measure_heading(results), f"{percent(level)} interval", "p-value", "method"
    exact = any(each.method == "exact" and each.precise.estimator for each in results)
    marks = ["An exact interval spans the values that its test does not reject."] * exact
    plain = [
        f"{label} ({', '.join(map(str, measures))})" if mixed else label
        for label, measures in labels.items()
        if label not in marked
    ]
    if plain:
        named = ("; " if mixed else " or ").join(plain)
        marks.append(f"Estimator: {named}{', unless the row says otherwise' * bool(marked)}.")
    return [grid(header, rows, words=[0, 4]), *(Paragraph(mark, minor=True) for mark in marks)]


def _measured(result: Result) -> str:
    return ", ".join(filter(None, [result.measure, result.within]))


def _in_full(analysis: Analysis) -> list[Block]:
    blocks: list[Block] = []
    for result in analysis:
        if (digits := asked_digits(result)) > MOST_SHOWN_DIGITS:
            precise = result.precise
            values = {result.statistic_name: precise.statistic, "p-value": precise.pvalue}
            if precise.estimator:
                low, high = precise.confidence_interval(analysis.confidence_level)
                values |= {
                    str(result.measure): precise.estimate,
                    "lower limit": low,
                    "upper limit": high,
                }
            lines = (f"{k}: {number_text(x, digits)}" for k, x in values.items() if x is not None)
            blocks += [Paragraph(heading(result)), *bullets(lines)]
    return blocks
