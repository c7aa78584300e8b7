"""A life under a batch of parameters: its probabilities and densities, with their derivatives."""

from typing import NamedTuple

import numpy as np

from ..solver.table import Array, Index, Mask
from .design import Design
from .exposure import Exposure, Moment, Steps
from .families import Family
from .jets import DUDS, IMMUNE, RATE, SHAPE, SLOPE, ZERO, Jet
from .laws import Law, Logistic, SmallestExtreme

_EXTREME, _LOGISTIC = SmallestExtreme(), Logistic()


class Age(NamedTuple):
    """Units at some moments: their log exposure ``v``, and their coordinates ``at``.

    Under steps there are also the current stress, and the ``history`` that led there.
    """

    v: Array
    at: dict[int, Array]
    log_scale: Array
    stress: Array | float = 0.0
    history: Exposure | None = None

    def inside(self) -> tuple["Age", Mask]:
        """Put a harmless age in place of the two ends of time, and say where there was none."""
        inside = np.isfinite(self.v)
        return self._replace(v=np.where(inside, self.v, 0.0)), inside


def law_of(family: Family, fractions: bool, conditional: bool = False) -> Law:
    """Return the law that turns ``Lives.index`` into a probability."""
    return _LOGISTIC if fractions else _EXTREME if conditional else family.law


def _log_tails(law: Law, z: Jet) -> tuple[Jet, Jet]:
    at = law.tails(law.clipped(z.value))
    A, B = at.reverse_hazard, at.hazard
    return z.through(at.log_F, A, A * (at.slope - A)), z.through(at.log_R, -B, -B * (at.slope + B))


def _log_cumulative_hazard(law: Law, z: Jet) -> Jet:
    if isinstance(law, SmallestExtreme):
        return z
    at = law.tails(z.value)
    far = at.log_F < -36  # there the cumulative hazard equals F to the last digit
    slope = np.where(far, at.reverse_hazard, at.hazard / -at.log_R)
    value = np.where(far, at.log_F, np.log(-at.log_R))
    return z.through(value, slope, slope * (at.slope + at.hazard - slope))


class Lives:
    """The lives of a design's rows, under the parameters ``theta`` ``(batch, size)``.

    Jets have derivatives up to ``order``, in the coordinates that some parameter moves.
    """

    def __init__(
        self, family: Family, log_durations: Array, design: Design, theta: Array, order: int
    ) -> None:
        self.family, self.design, self.curved = family, design, order > 1
        self.varied = design.columns if order else {}
        self.at = at = design.coordinates(theta)
        self.steps = None
        if design.steps is not None:
            offset, stress = design.steps
            log_scale = offset - at[RATE][..., None] - at[SLOPE][..., None] * stress
            self.steps = Steps(stress, log_scale, log_durations)

    def reach(self, when: Moment, rows: Index) -> Array:
        """Return the log exposure alone."""
        if self.steps is not None:
            return self.steps.reach(when, rows)
        rate = self.at[RATE]
        return when.log_elapsed + (rate if rate.shape[1] == 1 else rate.take(rows, 1))

    def age(self, when: Moment, rows: Index | None = None, v: Array | None = None) -> Age:
        """Follow the ``rows``, or all, to these moments; or to the log exposure ``v`` there."""
        at = self.at
        if rows is not None and self.steps is None:
            at = {
                c: value if value.shape[1] == 1 else value.take(rows, 1) for c, value in at.items()
            }
        if self.steps is None:
            return Age(when.log_elapsed + at[RATE] if v is None else v, at, -at[RATE])
        cells = self.steps.pick(when.step, rows)
        v = cells.reach(when.log_elapsed) if v is None else v
        return Age(v, at, cells.log_scale, cells.stress, cells.at(v) if self.varied else None)

    def _jet(self, value: Array, first: dict, second: dict) -> Jet:
        """Keep the derivatives that are wanted."""
        varied = self.varied
        first = {c: d for c, d in first.items() if c in varied}
        if not self.curved:
            return Jet(value, first, None)
        if len(varied) == len(self.at):
            return Jet(value, first, second)
        return Jet(
            value, first, {k: d for k, d in second.items() if k[0] in first and k[1] in first}
        )

    def _logit(self, age: Age, coordinate: int) -> Jet:
        return self._jet(age.at[coordinate], {coordinate: 1.0}, {})

    def family_index(self, age: Age) -> Jet:
        """Return the family's own ``z``, which leaves out duds and immune units."""
        z = self.family.index(age.v, age.at[SHAPE])
        first = {RATE: z.v, SHAPE: z.s}
        second = {(RATE, SHAPE): z.vs, (SHAPE, SHAPE): z.ss}
        if bent := not isinstance(z.vv, float):
            second[RATE, RATE] = z.vv
        if age.history is not None and SLOPE in self.varied:
            _, mean, variance = age.history
            first[SLOPE] = z.v * mean
            if self.curved:
                second |= {(SLOPE, SHAPE): z.vs * mean, (SLOPE, SLOPE): z.v * variance}
            if self.curved and bent:
                second[RATE, SLOPE] = z.vv * mean
                second[SLOPE, SLOPE] = second[SLOPE, SLOPE] + z.vv * mean * mean
        return self._jet(z.value, first, second)

    def index(self, age: Age, since: Age | None = None) -> Jet:
        """Return the ``z`` at which ``law_of`` gives the probability of failure by ``age``.

        That is among the units known to be working at ``since``. Nothing is known at time 0, so
        the duds count there; later they cancel. Only with duds may ``age`` itself be time 0.
        """
        law, duds, immune = self.family.law, DUDS in age.at, IMMUNE in age.at
        if duds:
            age, begun = age.inside()
        z, later, spent = self.family_index(age), None, ZERO
        if since is not None:
            # Work from the log of the cumulative hazard, which underflows in neither tail.
            since, later = since.inside()
            now = _log_cumulative_hazard(law, z)
            then = _log_cumulative_hazard(law, self.family_index(since))
            gap = then.minus(now)
            x = np.where(later, np.fmin(gap.value, -1e-16), -np.inf)
            odds = 1 / np.expm1(-x)
            z, law = (
                now.plus(gap.through(np.log(-np.expm1(x)), -odds, -odds * (1 + odds))),
                _EXTREME,
            )
            if immune:
                hazard = np.where(later, np.exp(law.clipped(then.value)), 0.0)
                spent = then.through(hazard, hazard, hazard)
        if not (duds or immune):
            return z
        log_F, log_R = _log_tails(law, z)
        if immune:  # their odds among the survivors have grown with the hazard spent
            logit = self._logit(age, IMMUNE).plus(spent)
            log_R = logit.plus(log_R.minus(logit).softplus())
        z = log_F.minus(log_R)
        if duds:
            logit = self._logit(age, DUDS)
            both = logit.plus(z.plus(logit.softplus(-1)).softplus()).where(begun, logit)
            z = both if later is None else z.where(later, both)
        return z

    def outcomes(self, age: Age, survived: Mask) -> tuple[Jet, Array]:
        """Return the log density at ``age``, or where a unit ``survived``, its log reliability.

        Also returns the part of it that is the log of the rate at which ``z`` grows with time.
        The family's index must be a straight line in log time, and there must be no duds.
        """
        sign, law = self.family.steepening, self.family.law
        z = self.family_index(age)
        log_p, failed = z.through(*law.outcomes(z.value, survived)), (~survived).astype(float)
        if IMMUNE in age.at:
            logit = self._logit(age, IMMUNE)
            alive = log_p.minus(logit).softplus().minus(logit.softplus(-1))
            log_p = alive.where(survived, log_p.minus(logit.softplus()))
        pace, (value, first, second) = (
            failed * (sign * age.at[SHAPE] - age.log_scale - age.v),
            log_p,
        )
        if SHAPE in first:
            first[SHAPE] += failed if sign > 0 else -failed
        if age.history is not None and SLOPE in first:
            first[SLOPE] += failed * (age.stress - age.history.mean)
            if second:
                second[SLOPE, SLOPE] -= failed * age.history.variance
        return Jet(value + pace, first, second), pace
