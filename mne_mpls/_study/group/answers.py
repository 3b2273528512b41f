"""Put a study's questions to ``compare``, and correct over all of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._sensors.names import listed
from ..._utils.warnings import collect_warnings, warn
from ...stats import Comparison, compare
from ...stats._model import make_model
from ...stats._noise import differs_markedly
from ...stats._table import DesignError, read_table
from ..head import Head
from .questions import Question, Term
from .subjects import Measure, SubjectMap
from .variables import Variables


@dataclass(frozen=True)
class Answer:
    """A test, and what it was made of."""

    measure: Measure
    question: Question
    comparison: Comparison
    design: pd.DataFrame
    covariates: list[str]
    scale: str  # as in the test's record

    @property
    def name(self) -> str:
        """A name that no other test of the run has."""
        return _name(self.measure, self.question)


def answer_all(
    asked: Sequence[tuple[Measure, Question]],
    variables: Variables,
    head: Head,
    n_jobs: int = 1,
) -> list[Answer]:
    """Run the tests. One that the subjects who are left do not allow is told of."""
    answers, remarks = [], defaultdict(list)
    for measure, question in asked:
        with collect_warnings() as texts:
            try:
                answers.append(_answer(measure, question, variables, head, n_jobs))
            except DesignError as error:
                texts.append(f"Not tested. {error}")
        for text in texts:
            remarks[text].append(_name(measure, question))
    for text, names in remarks.items():
        warn(f"{listed([f'[{name}]' for name in names], 2)}: {text}")
    used = {name for answer in answers for name in answer.covariates}
    if unused := [name for name in variables.covariates if name not in used]:
        warn(
            f"No test between subjects was there to use the covariate {listed(unused)}."
        )
    return answers


def holm(p_values: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Return Holm's corrected p-values, and the factor that each was given."""
    p, order = np.array(p_values), np.argsort(p_values, kind="stable")
    factors, corrected = np.empty(len(p)), np.empty(len(p))
    factors[order] = np.arange(len(p), 0, -1)
    corrected[order] = np.maximum.accumulate((factors * p)[order]).clip(max=1)
    return corrected, factors


def _name(measure: Measure, question: Question) -> str:
    return ": ".join(filter(None, [measure.name, question.contrast]))


def _answer(
    measure: Measure, question: Question, variables: Variables, head: Head, n_jobs: int
) -> Answer:
    tested = [term.column for term in question.effect]
    # What is constant within subjects cannot pass for a change within them.
    covariates = [
        name
        for name in variables.covariates
        if name not in tested and (question.terms or variables.columns[name].is_within)
    ]
    maps, design = _choose_rows(measure, question, variables, covariates)
    effect, stcs, scale = ":".join(tested) or None, [one.stc for one in maps], ""
    amounts = [one.amount for one in maps]
    if all(amounts) and "trials" not in design:
        design["trials"] = amounts
    if measure.is_power:
        # Its root is less skewed, but only power itself is the same on average in a
        # short recording as in a long one.
        model = make_model(read_table(design, effect, covariates))
        if not model.is_between or question.change:
            scale = "normalized"
        elif not (all(amounts) and differs_markedly(model, np.array(amounts))):
            stcs, scale = [stc.sqrt() for stc in stcs], "root"
    options = head.options
    comparison = compare(
        stcs,
        design,
        effect,
        covariates,
        src=head.forward,
        n_permutations=options.n_permutations,
        tfce=options.tfce,
        normalize=scale == "normalized",
        n_jobs=n_jobs,
    )
    scale = "signed" if comparison.is_signed else scale
    return Answer(measure, question, comparison, design, covariates, scale)


def _choose_rows(
    measure: Measure, question: Question, variables: Variables, covariates: list[str]
) -> tuple[list[SubjectMap], pd.DataFrame]:
    """Return the maps of the subjects who have all the conditions, and their design."""
    terms = [*question.terms]
    terms += [Term(name, variables.columns[name].levels) for name in covariates]
    rows, have = [], defaultdict(set)
    for one in measure.maps:
        row = {
            term.column: variables.columns[term.column].value(one.entry, one.condition)
            for term in terms
        }
        is_known = all(
            row[term.column] in term.levels for term in terms if term.column == "group"
        )
        if is_known and one.condition in question.conditions:
            rows.append(
                (one, row | dict(subject=one.entry.subject, condition=one.condition))
            )
            have[one.entry.subject].add(one.condition)
    lacking = [s for s, own in have.items() if len(own) < len(question.conditions)]
    rows = [pair for pair in rows if pair[0].entry.subject not in lacking]
    if (count := len(have) - len(lacking)) < 2:
        hint = " Conditions are compared within subjects, and groups between them."
        raise DesignError(f"Too few subjects ({count})." + hint * (not count))
    if lacking:
        warn(f"Left out, for want of a condition: {listed(lacking, 20)}.")
    design = pd.DataFrame([row for _, row in rows], [one.entry.name for one, _ in rows])
    for term in [*terms, Term("condition", question.conditions)]:
        if term.levels:
            design[term.column] = pd.Categorical(design[term.column], term.levels)
    return [one for one, _ in rows], design
