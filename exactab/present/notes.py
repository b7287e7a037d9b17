"""A report's notes: each once, on a line of its own, under the results that it is about."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from exactab.data.notes import Guess
from exactab.inference.verdict import is_sound
from exactab.present.document import Block, Paragraph, bullets
from exactab.results.analysis import Analysis
from exactab.results.result import Result, all_notes, heading, method_text

_USUAL = {"alternative": "two-sided", "odds_ratio": 1, "correction": False}
_MOST_NAMED = 4


def general_notes(analysis: Analysis) -> tuple[str, ...]:
    """What was guessed about the data, then whatever else bears on the whole analysis."""
    notes = (*(analysis.table.notes if analysis.table else ()), *analysis.notes)
    guesses = (note for result in analysis for note in result.notes if isinstance(note, Guess))
    notes += tuple(note for note in dict.fromkeys(guesses) if note not in notes)
    return tuple(sorted(notes, key=lambda note: not isinstance(note, Guess)))


def is_sparse(result: Result) -> bool:
    """Whether a large-sample test's own expected counts are too small for it."""
    return result.precise.expected is not None and not is_sound(result)


def result_notes(analysis: Analysis) -> list[Block]:
    """The notes about every result, then those about some, under their names."""
    general = general_notes(analysis)
    # The table of tests marks each sparse approximation, which is enough where there are several.
    brief = sum(any(map(is_sparse, each.approximations)) for each in analysis) > 1
    about: dict[str, list[Result]] = defaultdict(list)
    for result in analysis:
        own = [*all_notes(result, analysis.confidence_level), *_conventions(result)]
        cautions: dict[str, list[str]] = defaultdict(list)
        for each in result.approximations:
            for note in () if brief and is_sparse(each) else each.notes:
                if note not in (*own, *general):
                    cautions[note].append(each.title)
        own += [f"{', '.join(titles)}: {note}" for note, titles in cautions.items()]
        for note in dict.fromkeys(own):
            if note not in general:
                about[note].append(result)
    under: dict[str, list[str]] = {"": []}
    for note, results in about.items():
        names = "" if len(results) == len(analysis) else _named(results, analysis)
        under.setdefault(names, []).append(note)
    blocks = bullets(under.pop(""))
    for names, notes in under.items():
        blocks += [Paragraph(f"{names}:"), *bullets(notes)]
    return blocks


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
    if result.samples is not None:
        yield f"Sampled p-values rest on {result.samples:,} samples, with seed {result.seed}."
    elif result.arithmetic == "float":
        yield f"The p-value is {method_text(result)} at most."
