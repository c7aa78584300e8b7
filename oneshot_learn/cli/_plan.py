"""The command ``plan``."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from .._estimator.assume import given
from .._estimator.calls import warn
from .._estimator.validation import make_target
from ..assessment._question import Question, ask
from ..assessment._stresses import transformer
from ..assessment._words import FAMILY_NAMES, age, count, percent
from ..pipeline import make_pipeline
from ..planning import DemonstrationPlan, demonstration_plan
from ._layout import Section, as_json, as_text, exact
from ._messages import collected, in_flags
from ._models import families
from ._progress import Progress
from ._stresses import assumptions, entries, named_laws, stress_number, use_conditions

# The chance of passing is given for products that fail these shares of what is allowed.
_BETTER = (1.0, 0.5, 0.2, 0.1, 0.01)


def _times(options: Namespace) -> tuple[float, float | None, str | None]:
    """Return the mission and the test's length in one unit, and that unit."""
    if len(options.mission_time) > 1:
        raise ValueError("Give one --mission-time.")
    [mission], length = options.mission_time, options.duration
    if length is None:
        unit = "hours" if mission.unit and mission.into("hours") else mission.unit
        return mission.into(unit), None, unit
    if bool(mission.unit) != bool(length.unit) or mission.into(length.unit) is None:
        raise ValueError(
            f"--mission-time is {mission} and --duration is {length}. Give both a unit of the same "
            "kind, as in 15y and 2000h, or neither."
        )
    return mission.into(length.unit), length.value, length.unit


def _test_condition(options: Namespace) -> pd.DataFrame | None:
    if bool(options.test) != bool(options.use):
        raise ValueError(
            "Give both --use NAME=VALUE and --test NAME=VALUE, or neither for a test with no "
            "acceleration."
        )
    row: dict[str, float] = {}
    for name, text in entries(options.test or []):
        value = stress_number(text, name, options.temperature_unit, "--test")
        if not name or name in row or pd.isna(value):
            raise ValueError(
                "--test takes each stress once, with its name and a number, as in --test "
                f"temperature=85; got {f'{name}={text}'.lstrip('=')!r}."
            )
        row[name] = value
    return pd.DataFrame([row]) if row else None


def _question(options: Namespace) -> Question:
    """Read the flags as `assess` would for the finished test, so that both take the same laws."""
    (mission, _, unit), X = _times(options), _test_condition(options)
    columns, use = [] if X is None else list(X), None
    laws = dict.fromkeys(columns if options.law else (), options.law) | named_laws(options, columns)
    if X is not None:
        use, mix = use_conditions(options, X, dict.fromkeys(columns, "auto"), {}, False)
        if mix:
            raise ValueError("A plan takes one condition in service. Give --use the harshest.")
    return ask(
        X,
        make_target([mission], 1, 0),
        use=use,
        mix=None,
        mission_time=mission,
        confidence=options.confidence,
        requirement=options.require,
        assume=assumptions(options, columns, False),
        laws=laws,
        temperature_unit=options.temperature_unit,
        time_unit=unit,
        exact_times=False,
        change_times=(),
    )


def _planner(question: Question, options: Namespace) -> Callable[..., DemonstrationPlan]:
    law = transformer(question.stresses, list(question.X))
    X_use, X_test = (question.use, question.X) if question.stresses else (None, None)
    shape = {} if options.family == "exponential" else {"shape": "constant"}

    def plan(failures: int, assume: dict[str, Any] = question.assume) -> DemonstrationPlan:
        model = families(False, False)[options.family](beta=0, assume=assume or None, **shape)
        return demonstration_plan(
            model if law is None else make_pipeline(law, model),
            X_use,
            question.mission_time,
            X_test,
            reliability=options.require,
            confidence=options.confidence,
            tau=_times(options)[1],
            K=options.devices,
            failures=failures,
        )

    return plan


def _variants(question: Question, options: Namespace) -> list[tuple[str, DemonstrationPlan]]:
    """Plan for more failures, and for each assumed range fixed at the end that is worse."""
    plan, found = _planner(question, options), []
    for key, ends in question.assume.items():
        if not isinstance(ends, tuple):
            continue
        try:
            fixed = {end: plan(options.failures, question.assume | {key: end}) for end in ends}
        except ValueError as error:
            warn(
                f"There is no plan for one end of the range of the {question.meaning(key)}, so "
                f'`oneshot-learn assess` may not say "met". {error}'
            )
            continue
        end = max(fixed, key=lambda end: fixed[end].K * fixed[end].tau)
        name = f"with the {question.meaning(key)} at {question.value(key, end, end)}"
        found.append((name, fixed[end]))
    for failures in (options.failures + 1, options.failures + 2):
        with suppress(ValueError):
            found.append((f"allowing {count(failures, 'failure')}", plan(failures)))
    return found


def run(options: Namespace, progress: Progress) -> tuple[str, None]:
    """Return what to print."""
    progress("Planning")
    with collected() as messages:
        question = _question(options)
        plan, variants = _planner(question, options)(options.failures), _variants(question, options)
        chances = {}
        for truth in (float(f"{1 - share * (1 - options.require):.14g}") for share in _BETTER):
            with suppress(ValueError):  # the assumed duds put it out of reach
                chances[truth] = float(plan.pass_probability(truth))
    cautions = list(dict.fromkeys(map(in_flags, messages)))
    if not options.json:
        return as_text(_sections(question, options, plan, variants, chances, cautions)), None

    def size(plan: DemonstrationPlan) -> dict[str, Any]:
        return {"K": plan.K, "tau": plan.tau, "failures": plan.failures, "bound": plan.bound}

    names = ("time_unit", "mission_time", "requirement", "confidence", "assume")
    findings = {
        **size(plan),
        **{name: getattr(question, name) for name in names},
        "family": options.family,
        "laws": {stress.name: stress.law for stress in question.stresses},
        "use": question.use.iloc[0].to_dict() or None,
        "test": question.X.iloc[0].to_dict() or None,
        "pass_probability": [{"reliability": r, "probability": p} for r, p in chances.items()],
        "alternatives": [{"name": name, **size(other)} for name, other in variants],
        "warnings": cautions,
    }
    return as_json(findings), None


def _sections(
    question: Question,
    options: Namespace,
    plan: DemonstrationPlan,
    variants: list[tuple[str, DemonstrationPlan]],
    chances: dict[float, float],
    cautions: list[str],
) -> list[Section]:
    def length(plan: DemonstrationPlan) -> str:  # rounded up: a shorter test would not do
        return age(plan.tau, question.time_unit, 12 if options.duration else 4, 1)

    where = f" at {question.condition(question.X.iloc[0])}" if question.stresses else ""
    service = f" of use at {question.service}" * bool(question.service)
    allowed = f"at most {plan.failures} fail" if plan.failures else "none fails"
    claim = [
        f"If {allowed}{'s' * (plan.failures == 1)}, that shows a reliability of "
        f"{exact(options.require)} after {question.age(question.mission_time)}{service}, with "
        f"{percent(options.confidence)} confidence."
    ]
    ends = given(question.assume)
    assumed = [f"The {question.meaning(key)} is {question.value(key, *ends[key])}." for key in ends]
    if assumed or options.family == "exponential":
        laws = [in_flags(stress.reason) for stress in question.stresses]
        assumed = [f"The family of life is the {FAMILY_NAMES[options.family]}.", *laws, *assumed]
    if any(isinstance(value, tuple) for value in question.assume.values()):
        claim.append("That confidence holds on average over the assumed ranges.")
    if worst := [other for _, other in variants if other.failures == plan.failures]:
        safe = max([plan, *worst], key=lambda other: other.K * other.tau)
        claim[-1] += (
            ' `oneshot-learn assess` says "met" only if it holds at each end of each range too, '
            f"which takes {count(safe.K, 'device')} for {length(safe)}."
        )
    others = [(name, f"{other.K:,}", length(other)) for name, other in variants]
    passing = [(exact(truth), f"{100 * p:.0f}%") for truth, p in chances.items()]
    return [
        Section(f"Test {count(plan.K, 'device')}{where} for {length(plan)}", [*claim]),
        Section("Assumed", [" ".join(assumed)] * bool(assumed)),
        Section(
            "Other plans", [pd.DataFrame(others, columns=["", "devices", "time"])] * bool(others)
        ),
        Section(
            "The chance of passing", [pd.DataFrame(passing, columns=["true reliability", "passes"])]
        ),
        Section("Warnings", [*cautions]),
    ]
