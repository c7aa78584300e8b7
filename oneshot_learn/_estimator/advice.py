"""What to tell the user about a fit. A remedy is offered only if it has been tried, and worked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.fitting import Fits, fit_objective
from .._core.life.families import Exponential
from .._core.observation import OR_ASSUME, Observation
from .._core.solver.assumptions import Assumption
from .._core.solver.newton import Status
from .._core.solver.search import Options
from .._core.solver.table import Array, Table
from .keys import ENERGY, FRACTIONS, POWER, Q10, SHAPE, Constant, constants_of

# With fewer failures than this, a robust fit cannot tell an outlier from the truth.
_FEW = 15
# It is then questioned if it has moved any prediction this many standard errors from beta 0's.
_MOVED = 1 / 3
_PATIENCE = 400
# Each constant is tried alone only if there are at most this many, which bounds the time.
_MOST_TRIED = 8


def _has_fit(model: Observation, table: Table, options: Options) -> bool:
    """Say whether one test has an estimate. The quick search spares most of the full ones."""
    if not model.identified(table).all():
        return False
    objective = model.objective(table)
    searches = options._replace(quick=True), options
    return all(fit_objective(objective, search).converged[0] for search in searches)


def _either(words: Sequence[str], joint: str) -> str:
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


class Advisor:
    """Explains the fit of one test by a model whose parameters have these labels."""

    def __init__(
        self,
        model: Observation,
        table: Table,
        labels: list[str],
        names: list[str],
        options: Options,
    ) -> None:
        self.model, self.table, self.options = model, table, options
        self.labels, self.names = labels, names

    @property
    def _failures(self) -> int:
        return int(self.table.n[self.table.tau > 0].sum())

    def _steady(self) -> list[str]:
        """Return the labels that a constant shape leaves."""
        return [x for x in self.labels if x == "shape:intercept" or not x.startswith("shape:")]

    def _carried(self, labels: list[str], values: dict[str, float]) -> tuple[Assumption, ...]:
        """Return the assumptions, and more fixed values, for a model with these labels."""
        known = {self.labels[place]: (mid, sd) for place, mid, sd in self.model.assumed}
        known |= {label: (value, 0.0) for label, value in values.items()}
        return tuple(Assumption(j, *known[x]) for j, x in enumerate(labels) if x in known)

    def _variant(self, beta: float, values: dict[str, float], steady: bool) -> Observation:
        """Return the model with more parameters fixed and, if ``steady``, a constant shape."""
        model, labels = self.model, self._steady() if steady else self.labels
        life = replace(model.life, shape_columns=()) if steady else model.life
        return replace(model, life=life, beta=beta, assumed=self._carried(labels, values))

    def _exponential(self) -> Observation:
        life = replace(self.model.life, family=Exponential(), shape_columns=())
        labels = [label for label in self.labels if not label.startswith("shape:")]
        return replace(self.model, life=life, assumed=self._carried(labels, {}))

    def _works(self, model: Observation) -> bool:
        count = model.life.design(self.table.X[:1]).size
        free = count > sum(not assumption.sd for assumption in model.assumed)
        return free and _has_fit(model, self.table, self.options)

    def _typical(self, constant: Constant, strong: bool) -> float:
        """Return a value of a parameter such as the user might assume."""
        if constant.unit is SHAPE:  # a steeper life, whichever way the family's shape runs
            narrow = self.model.life.family.index(np.ones(1), np.ones(1)).v[0] < 1
            return (-1.0 if narrow else 1.0) * strong
        if constant.unit in FRACTIONS.values() or constant.values is None:
            return -4.0
        sign = {ENERGY: 1.0, Q10: 1.0, POWER: -1.0}.get(constant.unit)
        if sign is None:  # the way that the failures point
            K, n = self.table.K, self.table.n
            stress = constant.values.reshape(len(K), -1)
            rise = (n - K * n.sum() / K.sum()) @ stress[:, 0] or np.ptp(stress, axis=1).max()
            sign = -1.0 if rise >= 0 else 1.0
        return sign * (3.0 if strong else 1.0) / (float(np.ptp(constant.values)) or 1.0)

    def _assuming(self, beta: float, chosen: list[Constant]) -> bool:
        """Say whether to assume these constants gives a fit, at mild values and at strong ones."""
        steady = any(constant.unit is SHAPE for constant in chosen)
        return all(
            self._works(self._variant(beta, {c.label: self._typical(c, s) for c in chosen}, steady))
            for s in (False, True)
        )

    def _open(self) -> list[Constant]:
        """Return the constants that an engineer could assume, and has not."""
        taken = {self.labels[assumption.place] for assumption in self.model.assumed}
        constants = constants_of(self._steady(), self.names, self.table.X)
        return [c for c in constants if c.label not in taken | {"scale:intercept"}]

    def _missing(self, beta: float) -> str | None:
        """Name the fewest assumptions that give a fit."""
        constants = self._open()
        tried = constants if len(constants) <= _MOST_TRIED else []
        found, joint = [c for c in tried if self._assuming(beta, [c])], "or"
        if not found:
            if len(tried) == 1 or not constants or not self._assuming(beta, constants):
                return None
            found, joint = constants, "and"
            for constant in tried if len(tried) > 2 else ():
                fewer = [c for c in found if c is not constant]
                found = fewer if len(fewer) > 1 and self._assuming(beta, fewer) else found
        named = [repr(c.key) + f" ({c.unit.meaning})" * (c.unit is not SHAPE) for c in found]
        return (
            f"pass what earlier work says of {_either(named, joint)} in assume=, as a value or a "
            "range (low, high)"
        )

    def _remedies(self, beta: float) -> list[str]:
        remedies = [missing] if (missing := self._missing(beta)) else []
        if self.model.life.shape_columns and self._works(self._variant(beta, {}, True)):
            remedies.insert(0, "use shape='constant'")
        return remedies

    def _advice(self) -> str:
        """Say what gives a fit of these same data; nothing if nothing was found to."""
        beta, lead = self.model.beta, ""
        rare = self._failures < max(_FEW, 0.05 * self.table.K.sum())
        if beta and self._works(replace(self.model, beta=0.0)):
            if rare:
                return " Failures are rare, and a robust fit can discard them: first try beta=0."
            return " To get a fit, use beta=0."
        remedies = [] if beta and rare else self._remedies(beta)
        if beta and not remedies:
            remedies, lead = self._remedies(0.0), "use beta=0, and "
        return f" To get a fit, {lead}{'; or '.join(remedies)}." if remedies else ""

    def _blame(self) -> str:
        """Name the assumptions without any one of which there is a fit."""
        model, constants = self.model, constants_of(self.labels, self.names, self.table.X)
        blamed = [
            repr(constants[own.place].key)
            for own in model.assumed
            if self._works(replace(model, assumed=tuple(a for a in model.assumed if a != own)))
        ]
        if not blamed or (model.beta and self._works(replace(model, beta=0.0))):
            return ""
        return (
            f" The data may contradict what is assumed of {_either(blamed, 'or')}: without that, "
            "there is a fit. Check its value and its unit."
        )

    def defect(self) -> str | None:
        """Say why the test cannot identify the model, and what would; None if it can."""
        model, table = self.model, self.table
        cause = model.defect(table, self.names)
        if not cause or not self._failures:
            return cause
        if self._failures == table.K[table.tau > 0].sum() and "no survivors" in cause:
            keys = _either([repr(constant.key) for constant in self._open()] or [""], "and")
            bound = f' For a bound from this test, give {keys} in assume=, and use method="exact".'
            return cause + bound * bool(keys and model.life.intercept)
        advice = self._advice()
        steady = self._variant(model.beta, {}, True)
        if (
            "constant'" not in advice
            and model.life.shape_columns
            and steady.identified(table).all()
        ):
            advice += " With shape='constant' alone, these counts have no finite optimum."
        if "'shape'" in advice and self._works(self._exponential()):
            advice += (
                " Choose the exponential family only if the devices are known not to age, for it "
                "assumes that."
            )
        return cause.removesuffix(OR_ASSUME) + advice

    def failure(self, fits: Fits) -> str:
        """Explain a fit that did not converge."""
        model, table, options = self.model, self.table, self.options
        patient = options._replace(max_iter=max(_PATIENCE, 2 * options.max_iter))
        if fits.status[0] == Status.MAX_ITER and _has_fit(model, table, patient):
            return (
                f"The fit did not converge in max_iter={options.max_iter} iterations. Raise "
                f"max_iter to {patient.max_iter}."
            )
        self.options = options._replace(max_iter=max(options.max_iter, 200))
        message = f"There is no finite optimum: {model.why_unbounded(fits.params[:1], table)}"
        message += self._blame() or self._advice()
        shrunk = replace(model, penalty=1.0)
        if (
            self._failures >= _FEW
            and model.takes_penalty
            and not model.penalty
            and self._works(shrunk)
        ):
            message += " Try penalty only to explore the data: it gives no bound to rely on."
        return message

    def cautions(self, fits: Fits) -> list[str]:
        """Return the reasons to distrust a converged fit."""
        model = self.model
        messages = model.cautions(fits.params[:1], self.table)
        if fits.lower_at_infinity[0]:
            messages.insert(
                0,
                f"At beta={model.beta:g} the loss is lower at infinity than at the estimate, which "
                "is its best finite minimum. The data support the estimate weakly: compare with "
                "beta=0.",
            )
        if model.beta and not messages and self._failures < _FEW and self._moved(fits.params[0]):
            messages.append(
                f"At beta={model.beta:g} the fit rests on only {self._failures} failure(s), too "
                "few to tell an outlier from the truth, and it differs from maximum likelihood. It "
                "may overstate or understate reliability by far. Use beta=0."
            )
        return messages

    def _moved(self, params: Array) -> bool:
        """Say whether a robust estimate differs from maximum likelihood's enough to matter."""
        objective = replace(self.model, beta=0.0).objective(self.table)
        plain = fit_objective(objective, self.options._replace(quick=True), params)
        if not plain.converged[0]:
            return True
        root, shift = (objective.from_user @ a for a in (plain.root[0], params - plain.params[0]))
        return bool(np.linalg.norm(np.linalg.lstsq(root, shift, rcond=None)[0]) > _MOVED)
