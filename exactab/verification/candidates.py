"""The tests and conventions that a paper may have used on a table of a given shape."""

from collections.abc import Iterator
from typing import NamedTuple

from exactab.analysis.named import every_spec
from exactab.inference.shapes import Shape
from exactab.inference.spec import Variant
from exactab.verification.conventions import words_for
from exactab.verification.question import LIMITS, Question

_TAIL_RULES = {"alternative", "two_sided", "midp"}


class Way(NamedTuple):
    """One way to get a value, in words and as a question; perhaps of the table `transposed`."""

    description: str
    question: Question
    transposed: bool


def candidates(shape: Shape, quantity: str) -> Iterator[Way]:
    """Each variant of each test that takes the table, the most usual first."""
    estimating, found = quantity == "estimate" or quantity in LIMITS, []
    for spec in every_spec():
        turned = (*shape[:-2], *shape[-2:][::-1])
        transposed = spec.groups_in_columns and not spec.shapes.takes(shape)
        if spec.gives == "result" and spec.shapes.takes(taken := turned if transposed else shape):
            usual = [Variant(spec.title), Variant(spec.title, estimating=True)] * (not spec.example)
            variants = spec.variants(taken) if spec.variants else usual
            found += [
                (each, spec, transposed) for each in variants if each.estimating == estimating
            ]
    for variant, spec, transposed in sorted(found, key=lambda each: each[0].rank):
        for options in variant.settings:
            question = Question(spec, quantity, options)
            # A rule for the tail changes neither the statistic nor the estimate.
            if quantity in ("statistic", "estimate") and _TAIL_RULES & set(options):
                continue
            if quantity == "statistic" and options and not question.is_asymptotic:
                continue
            words = words_for(spec, {name: x for name, x in options.items() if name != "method"})
            yield Way(f"{variant.title}: {words}" if words else variant.title, question, transposed)
