"""The elitist genetic algorithm of Baghel and Mondal."""

from collections.abc import Callable

import numpy as np

from .._core.solver.table import Array, Index


def parents_by_rank(cost: Array, count: int, rng: np.random.Generator) -> Index:
    """Keep the cheapest plans, in random order."""
    return rng.permutation(np.argsort(cost, kind="stable")[:count])


def parents_by_tournament(cost: Array, count: int, rng: np.random.Generator) -> Index:
    """Keep the cheaper of each of ``count`` pairs. A plan may recur, but a pair may not."""
    first, second = np.triu_indices(len(cost), 1)
    pairs = rng.choice(len(first), count, replace=False)
    first, second = first[pairs], second[pairs]
    return np.where(cost[first] <= cost[second], first, second)


SELECTIONS = {"random_rank": parents_by_rank, "tournament": parents_by_tournament}


def evolve(
    cost_of: Callable[[Array], Array],
    low: Array,
    high: Array,
    rng: np.random.Generator,
    *,
    selection: str,
    size: int,
    generations: int,
    keep_fraction: float,
    mutation_rate: float,
) -> tuple[Array, Array]:
    """Return the best plan met, and the least cost so far after each generation."""
    kept = min(max(round(keep_fraction * size), 2), size - 1)
    # Parents pair off in order, and go round again if more offspring are needed.
    mothers = 2 * np.arange((size - kept + 1) // 2) % kept
    population = rng.uniform(low, high, (size, len(low)))
    cost = cost_of(population)
    mutations = round(mutation_rate * population.size)
    history = np.empty(generations)
    for generation in range(generations):
        elite, least = population[cost.argmin()], cost.min()
        parents = population[SELECTIONS[selection](cost, kept, rng)]
        mother, father = parents[mothers], parents[(mothers + 1) % kept]
        shift = rng.random((len(mothers), 1)) * (mother - father)
        population = np.vstack([parents, father + shift, mother - shift])[:size]
        places = rng.choice(population.size, mutations, replace=False)
        plans, groups = np.unravel_index(places, population.shape)
        population[plans, groups] = rng.uniform(low[groups], high[groups])
        cost = cost_of(population)
        if cost.min() > least:  # the elite was lost, and takes the place of the worst plan
            worst = cost.argmax()
            population[worst], cost[worst] = elite, least
        history[generation] = cost.min()
    return population[cost.argmin()], history
