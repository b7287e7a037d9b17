"""The analysis of one response that is seen twice or more in each pair or subject."""

from collections import defaultdict
from collections.abc import Hashable
from functools import partial

import numpy as np

from exactab.analysis.findings import Findings, and_text
from exactab.analysis.ordered import graded_axes, scores_of, scoring_text
from exactab.analysis.roles import Roles, with_event
from exactab.data.notes import Guess
from exactab.data.table import Table, default_names, ordered_axes, with_ordered
from exactab.errors import InputError, argument
from exactab.inference.pairs import aligned
from exactab.inference.verdict import Verdict
from exactab.methods.paired.cochran_q import cochran_q_test
from exactab.methods.paired.kappa import kappa_test
from exactab.methods.paired.marginal_homogeneity import marginal_homogeneity_test
from exactab.methods.paired.mcnemar import mcnemar_test
from exactab.methods.paired.symmetry import symmetry_test


def as_pairs(table: Table, names: tuple[str, ...], event: Hashable | None) -> Table:
    """The table of the paired axes, each with the same levels, and any `event` second."""
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"{argument('paired')} needs two or more different variables, as in "
            f"{argument('paired', ['before', 'after'])}."
        )
    rest = [name for name in table.names if name not in names]
    notes = [f"Summed over {', '.join(rest)}."] if rest else []
    # The first axis settles the order of the levels, so one that has an order goes there.
    by_order = sorted(names, key=lambda name: name not in ordered_axes(table))
    pairs = aligned(Table(table.margin(*by_order), notes=notes)).transpose(*names)
    for name in names:
        pairs = with_event(pairs, Roles(name), event)
    if len(names) > 2 and pairs.shape[0] > 2:
        raise InputError(
            f"Three or more paired variables need two levels each, and these have "
            f"{pairs.shape[0]}. Name two at a time with {argument('paired')}."
        )
    return with_ordered(pairs, names) if graded_axes(pairs) else pairs


def pairing_notes(table: Table) -> list[str]:
    """A note if just two variables have the same levels, as a response seen twice would."""
    if table.names == default_names(len(table.names)):
        return []
    alike = defaultdict(list)
    for name, levels in table.levels.items():
        alike[frozenset(map(str, levels))].append(name)
    return [
        Guess(
            f"{and_text(names)} have the same levels, so they may be paired. If they are one "
            f"response seen twice, {argument('paired', names)} tests for a change."
        )
        for levels, names in alike.items()
        if len(names) == 2 and len(levels) > 1
    ]


def paired_responses(table: Table, findings: Findings) -> str:
    """Whether the responses change between occasions and, for two, how well they agree."""
    names, size = table.names, table.shape[0]
    total = int(table.counts.sum())
    if total == sum(table.counts[(level,) * len(names)] for level in range(size)):
        findings.say(f"the data hold no information on change: {and_text(names)} never differ")
        # The test is still listed, so that every analysis of pairs has a first result.
        test = cochran_q_test if len(names) > 2 else symmetry_test if size > 2 else mcnemar_test
        findings.add(findings.run(partial(test, table)), leading=True)
    elif len(names) > 2:
        _occasions(table, findings)
    elif size == 2:
        _two_levels(table, findings)
    else:
        _several_levels(table, findings)
    if len(names) == 2 and size > 1:
        _agreement(table, findings)
    return f"{and_text(names)}: {total:,} {'pairs' if len(names) == 2 else 'subjects'}"


def _two_levels(table: Table, findings: Findings) -> None:
    (first, (no, yes)), (second, _) = table.levels.items()
    test = partial(mcnemar_test, table)
    result = findings.add(findings.run(test), [("chi-square", test)], leading=True)
    (_, gained), (lost, _) = table.counts.tolist()
    expected = [(gained + lost) / 2] * 2
    clause = findings.claim(result, f"a change from {first} to {second}", "a change", expected)
    if findings.verdict(result, expected=expected) is Verdict.SHOWN:
        side = "more" if gained > lost else "less"
        clause = (
            f"{second}={yes} is {side} frequent than {first}={yes} ({findings.figures(result)})"
        )
    findings.say(f"within pairs, {clause}")
    findings.say(
        f"of the pairs that differ, {gained:,} went from {no} to {yes}, and {lost:,} from {yes} to "
        f"{no}"
    )


def _several_levels(table: Table, findings: Findings) -> None:
    first, second = table.names
    changes = table.counts + table.counts.T
    moved = (changes.sum(axis=0) - changes.diagonal()) / 2
    if graded_axes(table):
        _shift(table, findings)
    result = findings.add(findings.run(partial(marginal_homogeneity_test, table)), leading=True)
    effect = f"that the frequencies of the levels change from {first} to {second}"
    findings.say(findings.claim(result, effect, "equal frequencies", moved[moved > 0]))
    result = findings.add(findings.run(partial(symmetry_test, table)))
    facing = changes[np.triu(changes, 1) > 0] / 2
    effect = "that some change is commoner than its reverse"
    findings.say(findings.claim(result, effect, "symmetry", facing))


def _shift(table: Table, findings: Findings) -> None:
    first, second = table.names
    scores = scores_of(table, first)
    test = partial(marginal_homogeneity_test, table, scores)
    result = findings.add(findings.run(test), [("normal", test)], leading=True)
    expected = [(table.counts.sum() - table.counts.trace()) / 2] * 2
    clause = findings.claim(result, f"a shift from {first} to {second}", "a shift", expected)
    if findings.verdict(result, expected=expected) is Verdict.SHOWN:
        rise = (table.counts.sum(axis=0) - table.counts.sum(axis=1)) @ np.array(scores, dtype=float)
        side = "higher" if rise > 0 else "lower"
        clause = f"{second} is {side} than {first} ({findings.figures(result)})"
    findings.say(f"if {scoring_text(table, first)}, {clause}")


def _occasions(table: Table, findings: Findings) -> None:
    names, event = table.names, table.levels[table.names[0]][1]
    result = findings.add(findings.run(partial(cochran_q_test, table)), leading=True)
    # Only the subjects whose responses differ count, and their events are shared out evenly.
    events = np.indices(table.shape).sum(axis=0)
    mixed = table.counts * (events > 0) * (events < len(names))
    share = (mixed * events).sum() / len(names)
    effect = f"that the frequency of {event} differs among {and_text(names)}"
    findings.say(findings.claim(result, effect, "a change", [share, mixed.sum() - share]))
    counts = (f"{table.margin(name).counts[1]:,} for {name}" for name in names)
    findings.say(f"the number with {event} is {and_text(counts)}")


def _agreement(table: Table, findings: Findings) -> None:
    test = partial(kappa_test, table, "linear" if graded_axes(table) else None)
    result = findings.add(findings.run(test), [("normal", test)], leading=True)
    if result.estimate is None:
        return
    rows, columns = (table.counts.sum(axis).astype(float) for axis in (1, 0))
    by_chance = (
        np.minimum(rows * columns, (rows.sum() - rows) * (rows.sum() - columns)) / rows.sum()
    )
    effect = f"{'more' if result.estimate >= 0 else 'less'} agreement than chance would give"
    findings.say(findings.claim(result, effect, "agreement", [by_chance.sum() / 2]))
