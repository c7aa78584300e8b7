"""Profile bounds: how far a prediction can move before the test of that one value rejects it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ..fitting import Fits, fit_tables
from ..life.laws import Law
from ..life.life import EDGE
from ..solver.linalg import dot_rows
from ..solver.newton import descend
from ..solver.objective import Objective
from ..solver.restricted import Restricted
from ..solver.restrictions import Restriction
from ..solver.search import Options
from ..solver.table import Array, Index, Mask, Table
from . import fractions
from .quantities import Quantity

# Maps parameters (batch, p) to values (batch, rows) and their gradients. Only one row is wanted
# of each, so it may instead return that as the only one.
Function = Callable[[Array, Index], tuple[Array, Array]]
# Maps parameters and targets (batch,) to values that are zero where a function is on target.
Equation = Callable[[Array, Array], tuple[Array, Array]]

# A life that is not rejected at exp(150) times its estimate has no bound.
_LIFE_REACH = 150.0
# The same for a log shape, or any other working parameter.
_PARAMETER_REACH = 20.0
# The error allowed in the square root of the statistic.
_TOLERANCE = 1e-6
# A change in that root which is no mere error.
_CLEARLY = 1e-3
_STEPS, _RESTARTS = 150, 6
# Predictions followed together. Each is evaluated for all, so more would waste work; but not on
# a curve, whose predictions differ only in their time or fraction.
_TOGETHER, _ON_A_CURVE = 16, 512
# A second valley serves a stretch of a curve, so this many points are searched first, on each
# side. The rest are searched only if one of them moves.
_SAMPLED = 4
# A straight life has no second valley where its loss still bends this much as expected.
_STILL_BENT = 0.3


@dataclass(frozen=True)
class _Level(Restriction):
    """In problem ``i``, the row ``rows[i]`` of the function equals ``target[i]``.

    An ``equation`` says the same in a form that is easier to solve.
    """

    function: Function
    rows: Index
    target: Array
    equation: Equation | None = None

    def evaluate(self, objective: Objective, theta: Array, which: Index) -> tuple[Array, Array]:
        params, target, rows = objective.user_params(theta), self.target[which], self.rows[which]
        value, gradient = (
            self.equation(params, target) if self.equation else self.function(params, rows)
        )
        if value.shape[1] > 1 or gradient.ndim < 3:
            at = np.arange(len(theta))[:, None], rows[:, None]
            gradient = np.broadcast_to(gradient, (*value.shape, gradient.shape[-1]))
            value, gradient = value[at], gradient[at]
        miss = value if self.equation else value - target[:, None]
        return miss, (gradient[:, 0] @ objective.to_user)[:, None]


class _Walk:
    """Restricted fits, followed outwards from accepted points until their test rejects.

    Walk ``i`` moves the row ``rows[i]`` of the function in the test ``tests[i]``. Positions are
    distances from the start in the direction ``sign[i]``, and ``excess`` is the square root of
    the statistic less its critical value.
    """

    equation: Equation | None = None
    # The prediction, where it is one. Its form can spare the walk some of its searches.
    quantity: Quantity | None = None

    def __init__(
        self, profile: "_Profile", function: Function, rows: Index, tests: Index, sign: Array
    ) -> None:
        self.profile, self.function = profile, function
        self.rows, self.tests, self.sign = rows, tests, sign

    def begin(self, theta: Array) -> None:
        """Start from these points, which the test must accept."""
        count, free, critical = (
            len(theta),
            self.profile.objective,
            self.profile.critical[self.tests],
        )
        level = _Level(self.function, self.rows, np.zeros(count))
        value, gradient = (a[:, 0] for a in level.evaluate(free, theta, np.arange(count)))
        pull = dot_rows(self.profile.covariance[self.tests], gradient[:, None])
        variance = dot_rows(pull, gradient)
        self.origin, self.theta = value, theta.copy()
        self.velocity = pull * (self.sign / variance)[:, None]
        unit = 1 / np.sqrt(dot_rows(self.velocity, self.velocity))
        self.stride = np.minimum(0.6 * critical * np.sqrt(variance), unit / 2)
        if self.equation:  # the function itself may be about to leap
            self.stride = np.minimum(self.stride, 1.0)
        self.near, self.excess = np.zeros(count), -critical

    def problem(self, walks: Index, distance: Array) -> Restricted:
        """Return the restricted problems of some walks, at these positions."""
        target = self.origin[walks] + self.sign[walks] * distance
        level = _Level(self.function, self.rows[walks], target, self.equation)
        return Restricted(self.profile.objective, level, self.tests[walks])

    def _try(self, walks: Index, distance: Array) -> tuple[Array, Array]:
        """Fit at these positions, from the last accepted fits or their extrapolation."""
        problem, which = self.problem(walks, distance), np.arange(len(walks))
        last = self.theta[walks]
        starts = np.vstack(
            [last + (distance - self.near[walks])[:, None] * self.velocity[walks], last]
        )
        better = problem.loss(starts, np.tile(which, 2)).reshape(2, -1).argmin(axis=0)
        options = self.profile.options
        run = descend(problem, starts[better * len(walks) + which], which, *options[:2])
        return run.theta, self.profile.excess(problem, run.theta, run.loss)

    def _cross(self, walks: Index, reach: Array) -> None:
        """Walk to the first rejection, and leave ``near`` there; infinite if there is none."""
        near, excess, robust = self.near, self.excess, self.profile.objective.beta > 0
        far, far_excess, leap = np.full((3, len(near)), np.inf)
        # The Illinois rule: an end of the bracket that stays put counts for less each time.
        near_weight, far_weight = np.ones((2, len(near)))
        for _ in range(_STEPS):
            if not len(walks):
                return
            w, width = walks, (far - near)[walks]
            below, above = -excess[w] * near_weight[w], np.fmin(far_excess[w], 3) * far_weight[w]
            # A robust statistic can fall again beyond its first crossing, so do not leap.
            stride = np.minimum(self.stride[w], 0.4 + 0.3 * near[w] if robust else np.inf)
            step = np.where(width < np.inf, width * below / (below + above), stride)
            # A rejection that followed a long leap may be a poor fit: retry it from close by.
            retry = (width < leap[w] / 16) & (excess[w] < -0.02)
            trial = np.where(retry, far[w], np.minimum(near[w] + step, reach[w]))
            step = trial - near[w]
            theta, found = self._try(w, trial)

            inside = found < _TOLERANCE
            a, r = w[inside], w[~inside]
            rate = ((found - excess[w]) / step)[inside]
            ahead = np.where(rate > 0, -1.02 * found[inside] / rate, np.inf)
            self.stride[a] = np.minimum(ahead, np.minimum(trial, 4 * step)[inside])
            self.velocity[a] = ((theta - self.theta[w]) / step[:, None])[inside]
            self.theta[a], near[a], excess[a] = theta[inside], trial[inside], found[inside]
            far[a[near[a] >= far[a]]] = np.inf
            far[r], far_excess[r], leap[r] = trial[~inside], found[~inside], step[~inside]
            far_weight[a] *= np.where(near_weight[a] == 1, 0.5, 1.0)
            near_weight[r] *= np.where(far_weight[r] == 1, 0.5, 0.999)
            near_weight[a], far_weight[r] = 1.0, 1.0

            closed = near[w] > far[w] * (1 - 1e-7)
            # A likelihood's profile has no jumps, so a jump there is a fit that failed. The Rao
            # statistic does jump, where one restricted minimum gives way to another.
            jumped = closed & (excess[w] < -0.02)
            failed = jumped & (np.isnan(far_excess[w]) | (not robust))
            arrived = closed | (excess[w] > -_TOLERANCE)
            unbounded = failed | (near[w] >= reach[w])
            near[w[jumped]] = far[w[jumped]]
            near[w[unbounded]] = np.inf
            walks = w[~(arrived | unbounded)]
        near[walks] = np.where(np.isfinite(far_excess[walks]), far[walks], np.inf)

    def set_out(self, reach: Array) -> Index:
        """Follow one valley to its first rejection, and return the walks that met one."""
        movable = np.isfinite(self.origin) & (self.stride > 0) & (reach > 0)
        self.near[~movable] = np.inf
        self._cross(np.flatnonzero(movable), reach)
        return np.flatnonzero(self.near < np.inf)

    def _search(self, walks: Index, distance: Array, start: Array, limit: float) -> Index:
        """Search afresh at these positions; move and return the walks with less excess there."""
        if not len(walks):
            return walks
        problem = self.problem(walks, distance)
        found, loss = problem.solve(self.profile.options, start)
        excess = self.profile.excess(problem, found.theta, loss)
        self.near[walks[np.isnan(loss)]] = np.inf
        accepted = excess < limit
        walks, distance = walks[accepted], distance[accepted]
        self.theta[walks] = found.theta[accepted]
        self.excess[walks] = np.minimum(excess[accepted], -_CLEARLY)
        self.near[walks], self.velocity[walks], self.stride[walks] = distance, 0.0, distance / 8
        return walks

    def _jump(self, walks: Index, reach: Array) -> Index:
        """Move on the walks that stopped short of a landmark, and return them."""
        points = self.profile.landmarks[self.tests[walks]]
        count = points.shape[1]
        level = _Level(self.function, self.rows, self.origin)
        flat = points.reshape(-1, points.shape[2])
        value = level.evaluate(self.profile.objective, flat, walks.repeat(count))[0]
        distance = np.fmax(self.sign[walks, None] * value.reshape(-1, count), 0)
        at = np.arange(len(walks)), distance.argmax(axis=1)
        distance = np.minimum(distance[at], reach[walks])
        short = distance > 1.001 * self.near[walks]
        # A landmark is on the edge of what is accepted, so it may be the bound itself.
        return self._search(walks[short], distance[short], points[at][short], _CLEARLY)

    def _doubtful(self, walks: Index) -> Index:
        """Return the walks that may have ended in the wrong one of several valleys."""
        quantity, profile = self.quantity, self.profile
        if quantity is None or not quantity.model.life.straight or not len(walks):
            return walks
        # Such a restriction is linear in the parameters in which the loss is convex.
        if profile.objective.convex and quantity.direct and quantity.kind != "mean":
            return walks[:0]
        tests = self.tests[walks]
        bent = profile.objective.bends_as_expected(self.theta[walks], tests, _STILL_BENT)
        return walks[~(bent & (profile.doubt[tests] == 0))]

    def _sample_stands(self, walks: Index, reach: Array) -> bool:
        """Search afresh at some points of one test's curve, and say whether none of them moved."""
        quantity, profile = self.quantity, self.profile
        if quantity is None or not quantity.is_curve or len(walks) <= 2 * _SAMPLED:
            return False
        if len(profile.params) > 1 or profile.doubt[0] > (profile.objective.beta == 0):
            return False
        walks = walks[np.argsort(quantity.argument[self.rows[walks]])]
        sides = [own for sign in (-1, 1) if len(own := walks[self.sign[walks] == sign])]
        places = np.linspace(0, 1, _SAMPLED)
        sample = np.unique([own[np.rint(places * (len(own) - 1)).astype(int)] for own in sides])
        moved = self._search(sample, self.near[sample], self.theta[sample], -_CLEARLY)
        self._cross(moved, reach)
        return not len(moved) and bool((self.near[sample] < np.inf).all())

    def finish(self, reach: Array) -> Array:
        """Return the bounds, which are infinite if nothing within ``reach`` is rejected."""
        walks = self._doubtful(self.set_out(reach))
        if len(walks):
            jumped = self._jump(walks, reach)
            self._cross(jumped, reach)
            if not len(jumped) and self._sample_stands(walks, reach):
                walks = jumped
        for _ in range(_RESTARTS):
            # A walk follows one valley. Search afresh, and go on if a better fit is accepted.
            walks = walks[self.near[walks] < np.inf]
            walks = self._search(walks, self.near[walks], self.theta[walks], -_CLEARLY)
            if not len(walks):
                break
            self._cross(walks, reach)
        else:
            self.near[walks] = np.inf
        return np.where(self.near < np.inf, self.origin + self.sign * self.near, self.sign * np.inf)


class _Profile:
    """A batch of converged fits, and the test that decides which values they accept."""

    def __init__(
        self, objective: Objective, params: Array, critical: Array, options: Options
    ) -> None:
        self.objective, self.critical = objective, critical
        # A restricted fit that stops early overstates its statistic, and narrows the interval.
        self.options = Options(min(options.tol, 1e-6), max(options.max_iter, 200), options.quick)
        self.params, self.theta = params, objective.working_params(params)
        which = np.arange(len(params))
        self.loss = objective.evaluate(self.theta, which)[0]
        self.covariance = objective.covariance(self.theta, which)

    @cached_property
    def doubt(self) -> Index:
        """How many rounds of other starts each unrestricted fit called for."""
        return self.objective.doubt(self.loss, self.covariance, self.theta)

    @cached_property
    def landmarks(self) -> Array:
        """The ends ``(batch, 2 p, p)`` of each working parameter's own profile.

        Along a ridge a prediction can move one way and then far the other, which a walk that
        only ever moves it outwards does not see.
        """
        batch, p = self.theta.shape
        tests, side, rows = (a.ravel() for a in np.indices((batch, 2, p)))
        gradient = self.objective.from_user

        def working(params: Array, rows: Index) -> tuple[Array, Array]:
            return self.objective.working_params(params), gradient

        walk = _Walk(self, working, rows, tests, 2.0 * side - 1)
        walk.begin(self.theta[tests])
        # A fraction that is estimated at 0 has a long way to come before it matters.
        walk.set_out(_PARAMETER_REACH + np.maximum(-walk.sign * walk.origin, 0))
        return walk.theta.reshape(batch, 2 * p, p)

    def excess(self, problem: Restricted, theta: Array, loss: Array) -> Array:
        """Return the root of the statistic less its critical value; NaN where there is no fit."""
        if self.objective.beta:
            statistic = problem.rao(theta, np.arange(len(theta)))
        else:
            statistic = 2 * problem.devices * (loss - self.loss[problem.tests])
        excess = np.sqrt(statistic.clip(0)) - self.critical[problem.tests]
        return np.where(loss < np.inf, excess, np.nan)

    def bounds(self, quantity: Quantity, signs: Array) -> Array:
        """Return the bounds ``(signs, batch, rows)`` on the linear scale."""
        value, gradient = quantity.linear(self.params)
        side, tests, rows = (a.ravel() for a in np.indices((len(signs), *value.shape)))
        sign, estimate, theta = signs[side], value[tests, rows], self.theta[tests]
        certain = ~np.broadcast_to((gradient != 0).any(axis=-1), value.shape)[tests, rows]
        reach = np.full(len(sign), _LIFE_REACH)
        if quantity.is_probability:
            # At age 0 only the duds have failed, and they may be fixed.
            free = np.broadcast_to((gradient @ self.objective.to_user).any(axis=-1), value.shape)
            certain |= (quantity.argument[rows] == 0) & ~free[tests, rows]
            reach = sign * (_ends(quantity.model.life.law)[(sign > 0).astype(int)] - estimate)
        elif quantity.kind == "mean" and np.isinf(
            quantity.model.life.family.log_mean(np.zeros(1))[0][0]
        ):
            # The mean is finite only for a log shape above zero, so bound the shape first.
            shape = _Walk(self, lambda params, _: _log_shape(quantity, params), rows, tests, -sign)
            shape.begin(theta)
            edge = shape.finish(np.full(len(sign), _PARAMETER_REACH))
            certain = (sign < 0) & (edge <= 0)
            reach[edge <= 0] = 0.0
            walks = np.flatnonzero((estimate == np.inf) & (edge > 0))
            if len(walks):  # start from a finite mean that is still accepted
                distance = np.minimum(edge[walks] / 2, 0.5) - shape.origin[walks]
                problem = shape.problem(walks, distance)
                theta[walks] = problem.solve(self.options, theta[walks])[0].theta
        walk = _Walk(self, quantity.one_each, rows, tests, sign)
        walk.quantity = quantity
        if quantity.kind == "quantile" and quantity.direct and quantity.model.life.fractions:
            walk.equation = partial(fractions.shortfall, quantity)
            inside = (quantity.argument[rows] > 0) & (quantity.argument[rows] < 1)
            walks = np.flatnonzero(np.isinf(estimate) & (sign * estimate < 0) & inside)
            if len(walks):
                estimate[walks], certain[walks] = self._come_in(quantity, walk, walks, theta)
        walk.begin(theta)
        bound = np.where(certain, estimate, walk.finish(np.where(certain, 0.0, reach)))
        return bound.reshape(len(signs), *value.shape)

    def _come_in(
        self, quantity: Quantity, walk: _Walk, walks: Index, theta: Array
    ) -> tuple[Array, Mask]:
        """Move the starts ``theta`` of quantiles that are estimated at 0 or infinity.

        They move to the edge of the ages at which units wear out. Where the test rejects that
        edge, the walk has nowhere to go: return which those are, and their bounds.
        """
        sign, at = walk.sign[walks], (walk.tests[walks], walk.rows[walks])
        early, late = (
            fractions.family_edge(quantity, self.params, end)[at] for end in (False, True)
        )
        edge, rejected = np.where(sign > 0, early, late), []
        for target in edge - sign * _LIFE_REACH, edge:
            level = _Level(walk.function, at[1], target, walk.equation)
            problem = Restricted(self.objective, level, at[0])
            found, loss = problem.solve(self.options, theta[walks])
            rejected.append(self.excess(problem, found.theta, loss) > 0)
        theta[walks] = found.theta
        return np.where(rejected[0], -sign * np.inf, edge), rejected[1]

    def rules_out_zero(self, place: int) -> Mask:
        """Say for which tests the fraction whose logit is at ``place`` has a bound above 0."""
        tests, gradient = np.arange(len(self.params)), np.eye(self.params.shape[1])[[place]]
        walk = _Walk(
            self, lambda p, _: (p[:, [place]], gradient), 0 * tests, tests, 0.0 * tests - 1
        )
        walk.begin(self.theta)
        return walk.finish(self.params[:, place] - EDGE) > -np.inf


def _log_shape(quantity: Quantity, params: Array) -> tuple[Array, Array]:
    return quantity.model.life.log_shape(params, quantity.X)


@cache
def _ends(law: Law) -> Array:
    """Return the indices beyond which a probability is 0 or 1 in floating point."""
    z = np.geomspace(1, 1e3, 50)
    return np.array([-z[law.tails(-z).log_F < -745][0], z[law.tails(z).log_R < -745][0]])


def profile_bounds(
    quantity: Quantity,
    table: Table,
    fits: Fits,
    critical: Array | float,
    options: Options,
    side: str = "two-sided",
) -> tuple[Array, Array]:
    """Return the lower and upper bounds ``(batch, rows)``; NaN where a fit did not converge.

    A value is rejected when the root of its statistic exceeds ``critical``: the likelihood
    ratio at beta 0, and the Rao-type statistic otherwise. A bound that does not exist is the end
    of the quantity's range, and so is the one that ``side`` does not ask for.
    """
    ends = np.array([0, 1])
    if side != "two-sided":
        ends = ends[[int((side == "upper") != (quantity.kind == "reliability"))]]
    critical, model = np.broadcast_to(critical, table.batch), quantity.model
    bounds = _linear_bounds(quantity, table, fits, critical, options, ends)
    few = np.flatnonzero(fits.converged & fractions.few_duds(model, fits.params, table))
    if len(few):  # also accept what a test with a continuity correction accepts
        more = fractions.with_part_of_a_dud(table.tests(few), model.beta)
        again = fit_tables(model, more, fits.params.shape[1], options)
        low, high = _linear_bounds(quantity, more, again, critical[few], options, ends)
        bounds[:, few] = np.fmin(bounds[0, few], low), np.fmax(bounds[1, few], high)
    return quantity.natural_bounds(*bounds)


def _linear_bounds(
    quantity: Quantity, table: Table, fits: Fits, critical: Array, options: Options, ends: Index
) -> Array:
    """Return the bounds ``(2, batch, rows)`` on the linear scale; only the ``ends`` are found."""
    count, good = len(quantity.X), np.flatnonzero(fits.converged)
    bounds = np.full((2, table.batch, count), np.nan)
    bounds[0, good], bounds[1, good] = -np.inf, np.inf
    if not len(good):
        return bounds
    table, critical, model = table.tests(good), critical[good], quantity.model
    profile = _Profile(
        model.objective(table), fits.params[good], np.abs(critical).clip(1e-4), options
    )
    immune = fractions.estimated(model, fits.params.shape[1]).get("immune")
    if quantity.kind == "mean" and immune is not None:
        # Any immune share makes the mean infinite, so only a life with none can bound it.
        plain = fractions.without_immune(quantity)
        again = fit_tables(plain.model, table, immune, options)
        if not model.beta:  # that life has already used up some of the likelihood ratio
            params = np.column_stack([again.params, np.full(len(good), EDGE)])
            fall = model.measures(profile.params, table)[0] - model.measures(params, table)[0]
            critical = np.sign(critical) * np.sqrt((critical**2 - 2 * fall.clip(0)).clip(1e-8))
        low = _linear_bounds(plain, table, again, critical, options, np.array([0]))[0]
        low = np.where(profile.rules_out_zero(immune)[:, None], np.inf, np.fmax(low, -np.inf))
        bounds[0, good] = low
        return bounds
    # Below a confidence of one half, a one-sided bound is on the far side of the estimate.
    signs = np.copysign(1.0, critical[0]) * (2.0 * ends - 1)
    size = max(1, (_ON_A_CURVE if quantity.is_curve else _TOGETHER) // len(good))
    for begin in range(0, count, size):
        rows = np.arange(begin, min(begin + size, count))
        bounds[np.ix_(ends, good, rows)] = profile.bounds(quantity.rows(rows), signs)
    return bounds
