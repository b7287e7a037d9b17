"""From answers to a verdict: grade them, find why the wrong ones are wrong, and shrink those."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from exactab.engine.budget import report_progress
from exactab.errors import InputError, TooLargeError
from exactab.verification import faults
from exactab.verification.battery import Case, Nested
from exactab.verification.conventions import Convention, best_convention
from exactab.verification.grading import Answer, Graded
from exactab.verification.question import Question, Reference, minority
from exactab.verification.shrink import shrunk
from exactab.verification.verdict import Cause, Failure, Verdict

_ASKED_AGAIN = 8
_SMALL_TOTAL = 12
_STARTS_FOR_A_CAUSE = 4
_TRIALS_FOR_A_KIND = 1000
_TRIALS_FOR_A_FAILURE = 300
_QUICK_CELLS_TOTAL_MINORITY = 12, 3 * 10**7, 1000


def with_references(question: Question, cases: Sequence[Case]) -> Iterator[tuple[Case, Reference]]:
    """The cases on which exactab has a value. Having none at all is an error that says why."""
    reason, found = None, False
    for done, case in enumerate(cases):
        report_progress(f"Tables: {case.kind}", done / len(cases))
        try:
            reference = question.reference(case.table)
        except (InputError, TooLargeError) as error:
            reason = reason or error
            continue
        found = True
        yield case, reference
    if not found:
        raise InputError(f"exactab has no value on any of the tables. On the first: {reason}")


def verdict_on(
    question: Question,
    cases: Sequence[Case],
    answer: Callable[[Case], Answer],
    tolerance: float,
    strict: bool,
    ask: Callable[[Nested], Answer] | None = None,
) -> Verdict:
    """Judge the answers. `ask` gets an answer on any further table, where that can be done."""
    graded = tuple(
        Graded(case.kind, case.table, answer(case), reference)
        for case, reference in with_references(question, cases)
    )
    inquiry = _Inquiry(question, tolerance, ask)
    failures, causes = inquiry.failures([case for case in graded if case.is_number])
    subject = f"Checked against the {question}"
    return Verdict(subject, tolerance, strict, graded, failures, causes, len(cases) - len(graded))


@dataclass
class _Inquiry:
    question: Question
    tolerance: float
    ask: Callable[[Nested], Answer] | None
    convention: Convention | None = None
    trials: dict[tuple[str, str], int] = field(default_factory=dict)

    def failures(self, answered: list[Graded]) -> tuple[tuple[Failure, ...], tuple[Cause, ...]]:
        wrong = [case for case in answered if case.error > self.tolerance]
        report_progress("Looking for causes", 0)
        groups = sorted(self._causes(answered, wrong), key=lambda group: -len(group[1]))
        failures = (each for cause, cases in groups for each in self._shrunk(cause, cases))
        return tuple(failures), tuple(cause for cause, _ in groups)

    def _causes(
        self, answered: list[Graded], wrong: list[Graded]
    ) -> Iterator[tuple[Cause, list[Graded]]]:
        random = self._random(wrong)
        wrong = _without(wrong, random)
        right = [case for case in answered if case.error <= self.tolerance]
        if wrong and (best := best_convention(self.question, right, wrong, self.tolerance)):
            self.convention, following = best
            yield _convention_cause(self.convention), following
            wrong = _without(wrong, following)
        groups = {faults.RANDOM: random}
        for case in wrong:
            groups.setdefault(faults.fault_of(self.question, case, self.tolerance), []).append(case)
        gross = [*groups.get(faults.UNEXPLAINED, ()), *groups.get(faults.IMPOSSIBLE, ())]
        if found := faults.overflow(answered, gross, self.tolerance):
            name, meaning, overflowed = found
            yield Cause(name, meaning), overflowed
            groups = {name: _without(cases, overflowed) for name, cases in groups.items()}
        for name, cases in groups.items():
            if cases:
                yield Cause(name, faults.MEANINGS[name]), cases

    def _random(self, wrong: list[Graded]) -> list[Graded]:
        """Samples can agree, so 2x2 tables are judged together, and so are all the others."""
        found = []
        for fourfold in True, False:
            cases = [case for case in wrong if (case.size[0] == 4) == fourfold]
            asked = cases[:: 1 + len(cases) // _ASKED_AGAIN]
            if 2 * sum(map(self._varies, asked)) > len(asked):
                found += cases
        return found

    def _varies(self, case: Graded) -> bool:
        again = self.ask(case.table) if self.ask else None
        return isinstance(again, float) and again != case.answer

    def _shrunk(self, cause: Cause, cases: list[Graded]) -> Iterator[Failure]:
        """Failures with one known cause share the smallest table that any of them shrinks to."""
        cases = sorted(cases, key=lambda case: case.size)
        if cause.name == faults.UNEXPLAINED:
            yield from (Failure(case, cause.name, self._smaller(case, cause)) for case in cases)
            return
        smallest = cases[0]
        for case in cases[:_STARTS_FOR_A_CAUSE]:
            smallest = min(smallest, self._smaller(case, cause), key=lambda each: each.size)
            if smallest.size[1] <= _SMALL_TOTAL:
                break
        yield from (Failure(case, cause.name, smallest) for case in cases)

    def _smaller(self, case: Graded, cause: Cause) -> Graded:
        ask, account, smallest = self.ask, (cause.name, case.kind), case
        if ask is None or cause.name == faults.RANDOM:
            return case
        report_progress(f"Shrinking: {cause.name}", 0)

        def fails(table: Nested) -> bool:
            nonlocal smallest
            self.trials[account] = self.trials.get(account, 0) + cost
            if (reference := self.question.reference_or_none(table)) is None:
                return False
            trial = Graded(case.kind, table, ask(table), reference)
            if not (trial.error > self.tolerance and self._shows(trial, cause)):
                return False
            smallest = trial
            return True

        # A trial on a wide or a huge table may take a good part of a second.
        sizes = *case.size, minority(case.table)
        cost = 1 if all(map(operator.le, sizes, _QUICK_CELLS_TOTAL_MINORITY)) else 10
        left = min(_TRIALS_FOR_A_FAILURE, _TRIALS_FOR_A_KIND - self.trials.get(account, 0))
        shrunk(case.table, fails, left // cost)
        return smallest

    def _shows(self, trial: Graded, cause: Cause) -> bool:
        if self.convention and self.convention.is_followed(trial, self.tolerance):
            return cause.name == self.convention.name
        fault = faults.fault_of(self.question, trial, self.tolerance)
        if cause.name.endswith("overflow"):
            return fault in (faults.UNEXPLAINED, faults.IMPOSSIBLE)
        return fault == cause.name


def _convention_cause(convention: Convention) -> Cause:
    meaning = "These answers follow another convention."
    if convention.options is not None:
        options = ", ".join(f"{name}={value!r}" for name, value in convention.options.items())
        meaning += f" If it is meant, check with the options: {options}."
    return Cause(convention.name, meaning, convention.options)


def _without(cases: list[Graded], others: list[Graded]) -> list[Graded]:
    taken = set(map(id, others))
    return [case for case in cases if id(case) not in taken]
