"""What life is, however it is observed: a family, its stresses, duds and immune units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..solver.table import Array
from . import quadrature
from .design import Design, with_intercept
from .exposure import Moment, Steps
from .families import Family, LogLocationScale
from .jets import DUDS, IMMUNE, RATE, SHAPE, SLOPE, Jet
from .laws import Law
from .lives import Age, Lives, law_of

# A fraction whose logit is below this is the estimate 0. Such an immune share leaves a finite mean.
EDGE = special.logit(1e-6)
# The logit of a fraction that is fixed at 0. It is finite, so that it can be computed with.
NONE_AT_ALL = -700.0
_ONE, _ZERO = np.ones((1, 1)), np.zeros(1)


@dataclass(frozen=True)
class Life:
    """``R = (1 - duds) (immune + (1 - immune) R₀)``, where ``R₀`` is the family's reliability.

    The log scale and the log shape are linear in the stresses ``X`` ``(rows, columns)``. With
    ``change_times`` there is one stress, with a column for each step, and exposure accumulates.

    ``params`` is ``(batch, p)``, in the user's units: the scale's, the shape's, then the logits
    of the two fractions. Times and probabilities broadcast against ``(batch, rows)``. A prediction
    comes on a scale that covers the real line, with its gradient ``(batch, rows, p)``.
    """

    family: Family
    intercept: bool = True
    shape_columns: tuple[int, ...] = ()
    change_times: tuple[float, ...] = ()
    duds: bool = False
    immune: bool = False

    @property
    def shape_intercept(self) -> bool:
        """Whether the log shape has an intercept."""
        return self.intercept and self.family.has_shape

    @property
    def fractions(self) -> list[int]:
        """The coordinates of the fractions that the life has."""
        return [DUDS] * self.duds + [IMMUNE] * self.immune

    @property
    def law(self) -> Law:
        """The law that turns ``index`` into a probability."""
        return law_of(self.family, self.duds or self.immune)

    @property
    def straight(self) -> bool:
        """Whether the index is linear in some parameters: the shape, and it times the scale's."""
        simple = not (self.shape_columns or self.change_times or self.duds or self.immune)
        return simple and isinstance(self.family, LogLocationScale)

    @cached_property
    def starts(self) -> Array:
        """The time at which each step starts."""
        return np.array([0.0, *self.change_times])

    @cached_property
    def log_durations(self) -> Array:
        """The log of the length of each step; the last never ends."""
        return np.log(np.array([*self.change_times, np.inf]) - self.starts)

    def stresses(self, X: Array) -> int:
        """Count the stresses in these columns."""
        return 1 if self.change_times else X.shape[1]

    def moment(self, t: Array) -> Moment:
        """Place times in their steps. A time of change belongs to the earlier step."""
        if not self.change_times:
            return Moment(None, np.log(t))
        step = np.searchsorted(self.starts[1:], t, side="left")
        return Moment(step, np.log(t - self.starts[step]))

    def step_shares(self, t: Array) -> Array:
        """Return the share ``(rows, steps)`` of each time after 0 that was spent in each step."""
        return (t[:, None] - self.starts).clip(0, np.exp(self.log_durations)) / t[:, None]

    def design(self, X: Array) -> Design:
        """Return the design of the user's own parameters."""
        blocks: dict[int, Array] = {}
        steps = None
        if self.change_times:
            blocks[RATE], blocks[SLOPE] = -_ONE[:, : self.intercept], -_ONE
            steps = np.zeros(X.shape), X
        else:
            blocks[RATE] = -with_intercept(X, self.intercept)
        shape = X[:, list(self.shape_columns)] if self.shape_columns else _ONE[:, :0]
        blocks[SHAPE] = with_intercept(shape, self.shape_intercept)
        blocks |= dict.fromkeys(self.fractions, _ONE)
        columns, size = {}, 0
        for coordinate, Z in blocks.items():
            if Z.shape[1]:
                columns[coordinate] = slice(size, size := size + Z.shape[1]), Z
        return Design(len(X), size, columns, dict.fromkeys(blocks, _ZERO), steps)

    def under(self, design: Design, theta: Array, order: int = 1) -> Lives:
        """Apply a batch of a design's parameters."""
        return Lives(self.family, self.log_durations, design, theta, order)

    def index(
        self, params: Array, X: Array, t: Array, since: Array | None = None, order: int = 1
    ) -> tuple[Array, Array]:
        """Return the ``z`` at which ``law`` gives the probability of failure by ``t``.

        With ``since``, that is among the survivors then, under the conditional ``law_of``. With
        ``order=0`` the gradient is left empty.
        """
        lives = self.under(self.design(X), params, order)
        age = lives.age(self.moment(t))
        usable, inside = (age, age.v < np.inf) if self.duds else age.inside()
        z = lives.index(usable, None if since is None else lives.age(self.moment(since)))
        # At the ends of time the outcome is certain, whatever the parameters.
        value = np.where(inside, z.value, age.v)
        if not order:
            return value, _ZERO[:0]
        gradient = lives.design.gradients(z.first, len(value))
        return value, np.where(inside[..., None], gradient, 0.0)

    def log_shape(self, params: Array, X: Array) -> tuple[Array, Array]:
        """Return the log shape."""
        design = self.design(X)
        s = design.coordinates(params)[SHAPE] + np.zeros(len(X))
        return s, design.gradients({SHAPE: 1.0}, len(params))

    def log_exposure(self, params: Array, X: Array, t: Array) -> tuple[Array, Array]:
        """Return the log of the age at ``t``, in units of the scale."""
        lives = self.under(self.design(X), params)
        age = lives.age(self.moment(t))
        return age.v, lives.design.gradients(exposure_slopes(age), len(age.v))

    def log_quantile(self, params: Array, X: Array, q: Array) -> tuple[Array, Array]:
        """Return the log of the time by which the fraction ``q`` has failed."""
        lives = self.under(self.design(X), params)
        at = lives.at
        if self.duds:
            q = (q - special.expit(at[DUDS])) / special.expit(-at[DUDS])
        if self.immune:
            q = q / special.expit(-at[IMMUNE])
        q = q.clip(0, 1) if self.fractions else q
        v = self.family.log_quantile(*np.broadcast_arrays(q, at[SHAPE])) + np.zeros(len(X))
        if lives.steps is None:
            age, log_t, pace = lives.age(Moment(None, v), v=v), v - at[RATE], 1.0
        else:
            step = (lives.steps.ends[..., :-1] < v[..., None]).sum(axis=2)
            age, begun = lives.age(Moment(step, v), v=v), lives.steps.pick(step).begun.v
            elapsed = age.log_scale + v + np.log(-np.expm1(np.where(step > 0, begun - v, -np.inf)))
            log_t = np.logaddexp(np.log(self.starts[step]), elapsed)
            pace = np.exp(age.log_scale + v - log_t)
        # The index at the quantile is fixed; differentiate that identity.
        age, inside = age.inside()
        z = lives.index(age)
        by_time = z.first[RATE] if RATE in z.first else self.family.index(age.v, at[SHAPE]).v
        first = {c: d * (-pace / by_time) for c, d in z.first.items()}
        return log_t, np.where(inside[..., None], lives.design.gradients(first, len(v)), 0.0)

    def log_mean(self, params: Array, X: Array) -> tuple[Array, Array]:
        """Return the log of the mean life."""
        lives = self.under(self.design(X), params)
        at, steps = lives.at, lives.steps
        value, by_shape = self.family.log_mean(at[SHAPE])
        mean = Jet(value - at[RATE] + np.zeros(len(X)), {RATE: -1.0, SHAPE: by_shape}, None)
        if steps is not None:
            constant = np.ptp(X, axis=1) == 0
            first = mean.first | {SLOPE: -X[:, 0]}
            mean = Jet(value + steps.cells.log_scale[..., 0], first, None)
            if not constant.all():
                stepped = self._stepped_mean(X, steps.cells.log_scale, at[SHAPE])
                mean = mean.where(constant | (value == np.inf), stepped)
        if self.duds:
            mean = mean.minus(Jet(at[DUDS], {DUDS: 1.0}, None).softplus())
        if self.immune:
            mean = mean.where(at[IMMUNE] < EDGE, Jet(np.array(np.inf), {}, None))
        return mean.value, lives.design.gradients(mean.first, len(params))

    def _stepped_mean(self, stress: Array, log_scale: Array, s: Array) -> Jet:
        """Return the log mean under profiles, with derivatives by differences."""
        family, law, h = self.family, self.family.law, 1e-5

        def log_mean(log_scale: Array, s: Array) -> Array:
            # Add to the start of each step, times its probability, the mean time spent in it.
            steps, s = Steps(stress, log_scale, self.log_durations), s[..., None]
            begun = steps.cells.begun.v
            ends = family.index(steps.ends[..., :-1], s).value.clip(-1e6, 1e6)
            low = np.concatenate([np.full((*ends.shape[:2], 1), -1e6), ends], axis=2)
            high = np.concatenate([ends, np.full((*ends.shape[:2], 1), 1e6)], axis=2)
            z, width = quadrature.nodes(law, family.tilt(s), low, high)
            v = np.maximum(family.log_time(z, s[..., None]), -1e300)
            size = law.log_density(np.minimum(z, law.z_range[1]))[0] + v + log_scale[..., None]
            within = width * np.exp(size) * -np.expm1(np.minimum(begun[..., None] - v, 0))
            reached = np.exp(law.tails(ends).log_R)
            return np.log(within.sum(axis=(2, 3)) + reached @ np.diff(self.starts))

        def difference(move: Array | float, turn: float) -> Array:
            up, down = (log_mean(log_scale + i * move, s + i * turn) for i in (h, -h))
            return (up - down) / (2 * h)

        by_scale = np.stack([difference(move, 0) for move in np.eye(len(self.starts))], axis=-1)
        first = {RATE: -by_scale.sum(axis=2), SLOPE: -(by_scale * stress).sum(axis=2)}
        return Jet(log_mean(log_scale, s), first | {SHAPE: difference(0, 1)}, None)

    def hazard(self, params: Array, X: Array, t: Array) -> Array:
        """Return the hazard rate."""
        age, begun = self.under(self.design(X), params, 0).age(self.moment(t)).inside()
        z = self.family.index(age.v, age.at[SHAPE])
        at = self.family.law.tails(z.value)
        # Early on, the law's hazard underflows long before the rate does.
        log_hazard = np.where(
            z.value < 0, np.log(at.reverse_hazard) + at.log_F - at.log_R, np.log(at.hazard)
        )
        power = self.family.early_power(age.at[SHAPE])
        at_zero = np.where(power > 1, -np.inf, np.where(power < 1, np.inf, 0.0))
        log_rate = np.where(begun, log_hazard + np.log(z.v) - age.v, at_zero) - age.log_scale
        if self.immune:  # the share of the survivors that can still fail
            log_rate += special.log_expit(np.where(begun, at.log_R, 0.0) - age.at[IMMUNE])
        return np.exp(log_rate)


def exposure_slopes(age: Age) -> dict[int, Array | float]:
    """Return the first derivatives of the log exposure."""
    return {RATE: 1.0} if age.history is None else {RATE: 1.0, SLOPE: age.history.mean}
