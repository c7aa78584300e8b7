"""Monte Carlo studies of estimators, intervals and tests."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from .._core.bounds.delta import PROBABILITY_METHODS
from .._estimator.bounds import check_draws, check_tail
from .._estimator.validation import check_choice, check_fraction, check_whole, make_rng
from ._drawing import Contamination, Source
from ._judging import Entrant, Questions, read_prediction
from ._tally import Key, Tally

# The most table cells in one chunk, which bounds the memory of each worker.
_CELLS = 2**19


def _run_chunk(
    source: Source, entrants: list[Entrant], size: int, seed: list[int], config: dict[str, Any]
) -> Tally:
    tally = Tally()
    # sklearn.utils.parallel would carry the configuration too, but it resets the warning filters,
    # which threads share.
    with config_context(**config), np.errstate(all="ignore"):
        drawn = source.draw(size, np.random.default_rng([*seed, 0]))
        for entrant in entrants:
            entrant.judge(drawn, np.random.default_rng([*seed, 1]), tally)
    return tally


def _in_order(tasks: Iterator[Any], n_jobs: int | None) -> Iterator[Tally]:
    """Run tasks on any of joblib's back ends, and hold only a few results at a time."""
    # Some of scikit-learn's steps swap the warning filters, and threads restore them out of order.
    with warnings.catch_warnings():
        try:
            streaming = Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # a back end, such as multiprocessing, that returns only whole lists
            with Parallel(n_jobs=n_jobs) as parallel:
                while batch := list(islice(tasks, 8 * effective_n_jobs(n_jobs))):
                    yield from parallel(batch)
        else:
            yield from streaming(tasks)


def _named(estimators: Any) -> dict[str, Any]:
    if isinstance(estimators, Mapping):
        named = {str(name): model for name, model in estimators.items()}
    else:
        models = estimators if isinstance(estimators, list | tuple) else [estimators]
        named = {" ".join(repr(model).split()): model for model in models}
        if len(named) < len(models):
            raise ValueError("Two estimators print alike. Pass a dict, to name them.")
    if not named:
        raise ValueError("There are no estimators.")
    return named


def _with_progress(chunks: Iterable[Tally], sizes: list[int]) -> Iterable[Tally]:
    from tqdm.auto import tqdm

    with tqdm(total=sum(sizes), unit=" replications") as bar:
        for chunk, size in zip(chunks, sizes, strict=True):
            bar.update(size)
            yield chunk


def _require_tqdm() -> None:
    try:
        import tqdm  # noqa: F401
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from error


def _tuple(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def monte_carlo(
    true_model: Any,
    design: tuple[Any, ...],
    estimators: Any,
    *,
    contamination: Contamination | None = None,
    n_replications: int = 1000,
    predictions: Mapping[str, tuple[Any, ...]] | None = None,
    methods: str | Sequence[str] | None = None,
    hypotheses: Mapping[str, Any] | None = None,
    tests: str | Sequence[str] = "wald",
    confidence: float = 0.95,
    alpha: float = 0.05,
    n_resamples: int = 2000,
    search: str = "full",
    chunk_size: int = 500,
    n_jobs: int | None = None,
    random_state: Any = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Simulate a test many times, and measure how estimators, intervals and tests behave.

    Every estimator meets the same samples. A replication with no finite fit is left out of that
    estimator's figures, and counted.

    Parameters
    ----------
    true_model : fitted model, or one from ``from_params``
    design : tuple
        ``(X, tau, K)`` for a one-shot test, or ``(X, tau, K, since)`` for readouts. For exact
        times, ``(X, n_units)`` with the true model's end, or ``(X, n_units, end_times)``. Each
        means what it does in ``sample``. The change times are the true model's.
    estimators : estimator, list or dict from name to estimator
        Bare estimators go through the batched solver. Wrappers are fitted one sample at a time.
        What an estimator assumes is the same in every replication, whether right or wrong.
    contamination : Contamination, optional
        The devices that do not follow the true model.
    n_replications : int, default=1000
    predictions : dict, optional
        From a name to ``("reliability", X, t)``, ``("failure_probability", X, t)``,
        ``("quantile", X, q)`` or ``("mean", X)``, each at one condition.
    methods : str or list of str, optional
        The predictions' interval methods, each used where it applies. The default is "logit"
        for a probability and "log" for a life. Parameters get the "normal" interval.
        "exact" also answers in the replications that have no estimate.
    hypotheses : dict, optional
        From a name to a hypothesis, as in ``inference.wald_test``.
    tests : str or list of str, default="wald"
        Any of "wald", "rao", "likelihood_ratio" and "divergence", for every hypothesis.
    confidence : float, default=0.95
        The level of the two-sided intervals.
    alpha : float, default=0.05
        The nominal size of the tests.
    n_resamples : int, default=2000
        For the "bootstrap" method, in every replication.
    search : {"full", "quick"}, default="full"
        "full" finds the same minimum as ``fit``. "quick" lets bare estimators keep the first
        finite minimum, which is many times faster on small or contaminated tests.
    chunk_size : int, default=500
        The replications drawn and fitted at a time. It sets how the seed is used.
    n_jobs : int, optional
        The workers, through joblib and any of its back ends. They run under the caller's
        scikit-learn configuration, and the result does not depend on their number.
    random_state : int, Generator, RandomState or None
    progress : bool, default=False
        Show a tqdm progress bar.

    Returns
    -------
    DataFrame
        A row for each ``estimator``, ``quantity``, ``method`` and ``measure``, with the
        ``truth``, the ``value``, its standard error ``mc_error``, ``n_used`` and ``n_failed``.
        The measures are "bias", "rmse" and "relative_error" (the mean of ``|error / truth|``);
        "coverage", "too_high" (the lower bound is above the truth) and "width"; and
        "level" or "power", as the true model satisfies the
        hypothesis or not. Where an estimator's model does not contain the true one, it has no
        rows for its parameters, and a test's measure is "rejection". A fixed parameter has
        no rows. Each estimator has a row "converged"; a screen has "flagged", and a search the
        "mean" of its beta.

    Examples
    --------
    >>> from oneshot_learn import WeibullOneShot
    >>> truth = WeibullOneShot.from_params([3.0, 0.5])
    >>> design = None, [10, 20, 30], 100
    >>> table = monte_carlo(truth, design, {"robust": WeibullOneShot(0.5)}, random_state=0)
    >>> bool(table.query("measure == 'coverage'")["value"].between(0.93, 0.97).all())
    True
    """
    total = check_whole(n_replications, "n_replications")
    check_choice(search, "search", ("full", "quick"))
    for name, given in {"predictions": predictions, "hypotheses": hypotheses}.items():
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"{name} must be a dict that gives each a name, got {given!r}.")
    if progress:
        _require_tqdm()
    with np.errstate(all="ignore"):
        source = Source(true_model, design, contamination)
    asked = (predictions or {}).items()
    questions = Questions(
        truth=true_model,
        predictions={k: read_prediction(k, v, source.X, true_model) for k, v in asked},
        methods=None if methods is None else _tuple(methods),
        hypotheses=hypotheses or {},
        tests=_tuple(tests),
        confidence=check_fraction(confidence, "confidence"),
        alpha=check_fraction(alpha, "alpha"),
        n_resamples=check_whole(n_resamples, "n_resamples"),
        quick=search == "quick",
    )
    for method in questions.methods or ():
        check_choice(method, "Each method", (*PROBABILITY_METHODS, "profile", "bootstrap", "exact"))
        if method == "bootstrap":
            check_draws(np.zeros((n_resamples, 1)), check_tail(confidence, "two-sided"))
    with np.errstate(all="ignore"):
        entrants = [Entrant(*item, source, questions) for item in _named(estimators).items()]

    size = max(1, min(check_whole(chunk_size, "chunk_size"), _CELLS // source.cells))
    sizes = [min(size, total - begin) for begin in range(0, total, size)]
    seed = make_rng(random_state).integers(2**32, size=4).tolist()
    config = get_config()
    tasks = (
        delayed(_run_chunk)(source, entrants, size, [*seed, number], config)
        for number, size in enumerate(sizes)
    )
    chunks = _in_order(tasks, n_jobs)
    tally = Tally({Key(e.name, "fit", "", "converged"): np.zeros(3) for e in entrants})
    for chunk in _with_progress(chunks, sizes) if progress else chunks:
        tally.merge(chunk)
    table = tally.table(total)
    order = {entrant.name: place for place, entrant in enumerate(entrants)}
    return table.sort_values(
        "estimator", key=lambda c: c.map(order), kind="stable", ignore_index=True
    )
