"""What the search and the tests need from a kind of life test."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .linalg import every, inverse_positive, solve_positive, trace
from .newton import Descent
from .table import Array, Index, Mask

# A working parameter whose standard error exceeds this is, for every purpose, at infinity.
_LARGEST_ERROR = 1e4


class Objective(ABC):
    """The losses of a batch of tests, per device, as functions of working parameters.

    The loss is the divergence over ``1 + beta``, so that its gradient is the estimating
    function ``U`` and its expected Hessian is ``J``. All three include any penalty or range.
    In each method, ``theta[i]`` belongs to the test ``which[i]``.

    Attributes
    ----------
    beta : float
        It chooses among the formulas and the rules.
    betas : float, or ndarray of shape (batch,)
        It enters them. This is ``beta`` itself, unless each test has its own.
    devices : ndarray of shape (batch,)
    to_user, shift : ndarray of shapes (p, size) and (p,)
        The user's parameters are ``to_user @ theta + shift``. A fixed one has a row of zeros.
    """

    # Whether the loss is known to be convex in some parameters, and so to need no search.
    convex = False
    # The places of the last parameters, if they are logits. Their variance is always large, and
    # says nothing of rival minima; their own profiles show where those are.
    logits: Sequence[int] = ()

    def __init__(
        self, beta: float, devices: Array, to_user: Array, shift: Array, betas: Array | None = None
    ) -> None:
        self.beta = beta
        self.betas = beta if betas is None else betas
        self.devices = devices
        self.to_user = to_user
        self.shift = shift
        self.size = to_user.shape[1]
        # Each outcome's weight is its probability to the power beta, which flattens the loss.
        self.unit = 0.5**self.betas / devices  # the loss that is worth one of log-likelihood
        self.flatness = self.unit / _LARGEST_ERROR**2

    def beta_of(self, which: Index | slice) -> Array | float:
        """Return the beta of these tests: a column, or one number for all."""
        return self.betas[which, None] if isinstance(self.betas, np.ndarray) else self.betas

    @cached_property
    def from_user(self) -> Array:
        """The left inverse of ``to_user``, which ignores the fixed parameters."""
        free, inverse = self.to_user.any(axis=1), np.zeros(self.to_user.T.shape)
        inverse[:, free] = np.linalg.inv(self.to_user[free])
        return inverse

    def user_root(self, root: Array) -> Array:
        """Convert roots of working covariances to square ones of the user's."""
        if root.shape == (1, *self.to_user.shape):
            return self.to_user.dot(root[0])[None]
        padded = np.zeros((len(root), len(self.shift), len(self.shift)))
        # One product for the whole batch is far quicker than one for each test.
        columns = root.transpose(0, 2, 1).reshape(len(root) * self.size, self.size)
        padded.transpose(0, 2, 1)[:, : self.size] = columns.dot(self.to_user.T).reshape(
            len(root), self.size, len(self.shift)
        )
        return padded

    def user_params(self, theta: Array) -> Array:
        """Convert working parameters to the user's."""
        return theta.dot(self.to_user.T) + self.shift

    def working_params(self, params: Array) -> Array:
        """Convert the user's parameters to working ones."""
        return (params - self.shift) @ self.from_user.T

    def covariance(self, theta: Array, which: Index) -> Array:
        """Return the working parameters' sandwich covariance; NaN where it is undetermined."""
        J, K = self.information(theta, which)
        inverse = inverse_positive(J)
        if not every(determined := trace(inverse) * self.flatness[which] < 1):
            inverse[~determined] = np.nan
        return (inverse if K is J else inverse @ K @ inverse) / self.devices[which][:, None, None]

    def bends_as_expected(self, theta: Array, which: Index, share: float) -> Mask:
        """Say where the Hessian is at least this share of ``J``, in every direction.

        A robust loss flattens as it starts to give up on some outcomes, long before the minimum
        that gives them up is the lower one.
        """
        _, gradient, hessian = self.evaluate(theta, which)
        excess = hessian - share * self.information(theta, which)[0]
        return solve_positive(excess, gradient[..., None])[1]

    def hasty(self, which: Index) -> Mask:
        """Say which tests' other starts may take the cheaper steps of ``descend``.

        They then need more of them, which pays only where the loss is cheap to evaluate.
        """
        return np.zeros(len(which), dtype=bool)

    def shortcut(self, start: Array | None, tol: float, max_iter: int) -> Descent | None:
        """Descend on every test by a quicker road, if there is one. It may fail on any test."""
        return None

    @abstractmethod
    def evaluate(self, theta: Array, which: Index) -> tuple[Array, Array, Array]:
        """Return the loss, its gradient and its Hessian."""

    @abstractmethod
    def information(self, theta: Array, which: Index) -> tuple[Array, Array]:
        """Return the matrices ``J`` and ``K``."""

    @abstractmethod
    def start(self, which: Index) -> Array:
        """Return a first guess for each test."""

    @abstractmethod
    def doubt(self, loss: Array, covariance: Array, theta: Array | None = None) -> Index:
        """Say how many rounds of other starts each test needs at the least: from 0 to 3.

        The arguments describe the minimum reached from the first guess, and are infinite and
        NaN where there was none. ``theta`` is where the descent ended, if known.
        """

    @abstractmethod
    def other_starts(self, theta: Array, which: Index, count: int) -> Array:
        """Return ``(tests, starts, p)`` more guesses, given the best point so far.

        There are ``count`` starts, or fewer if the tests are large, and each ``count`` gives
        different ones. A guess that holds NaN is skipped.
        """
