"""How far an answer reaches beyond its test."""

from typing import NamedTuple

import numpy as np

from ._analysis import Analysis
from ._words import number


class Reach(NamedTuple):
    """The largest acceleration, the longest test as an age in use, and both in sentences."""

    acceleration: float
    equivalent_age: float
    text: str


def _times(factor: float) -> str:
    return number(factor, 2 if factor >= 1.5 else 3)


def reach(analysis: Analysis, answered: bool) -> Reach:
    """Measure the extrapolation, by the estimated laws or at the middle of their ranges."""
    question = analysis.question
    table, mission = question.table, question.mission_time
    tested = table.K * table.tau > 0
    if not tested.any():
        return Reach(np.nan, np.nan, "No device was aged.")
    longest = float(table.tau[tested].max())
    span = f"is {_times(mission / longest)} times" if mission > longest else "is within"
    text = f"The mission {span} the longest time on test, {question.age(longest)}."
    if all(stress.law == "factor" for stress in question.active):
        return Reach(1.0, longest, f"The test was not accelerated. {text}")
    ages = analysis.equivalent_ages()[tested]
    if not answered or not (np.isfinite(ages) & (ages > 0)).all():
        return Reach(np.nan, np.nan, f"{text} How much the test sped up ageing is not known.")
    factors, worth = ages / table.tau[tested], float(ages.max())
    speeds = " to ".join(dict.fromkeys(map(_times, (factors.min(), factors.max()))))
    beyond = f"is {_times(mission / worth)} times that" if mission > worth else "lies within that"
    text += (
        f" The test aged the devices about {speeds} times as fast as use does, so it stands for "
        f"up to {question.age(worth, 2)} in use, and the mission {beyond}."
    )
    return Reach(float(factors.max()), worth, text)
