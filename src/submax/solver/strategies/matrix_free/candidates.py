"""Which items a stand-in should hold, the likeliest first."""

import numpy as np

from submax.algorithms.rand_batch import feasible_front
from submax.core.checks import Floats, Items
from submax.core.groups import best_by_group
from submax.objectives.terms.term import Groups
from submax.runtime.problem import Problem


def filled(problem: Problem, order: Items) -> Items:
    """Each item in turn that fits beside the included ones and those before it. `order` is overwritten."""
    return order[: feasible_front(problem.root.clone(), order)].copy()


def first_candidates(problem: Problem, scores: Floats | None, count: int, rng: np.random.Generator) -> Items:
    """Before anything is known: random items, cheap ones, and those that the stored terms give high `scores`."""
    items, lists = problem.items, []
    lists.append(filled(problem, rng.permutation(items)))  # Reaches rare labels.
    lists.append(rng.choice(items, min(count, len(items)), replace=False))
    if problem.limits.knapsacks:
        lists.append(drawn(items, problem.positive_costs()[items] ** -2, count // 2, rng))
    if scores is not None:
        ranks = np.argsort(np.argsort(-scores[items]))
        lists.append(drawn(items, (ranks + count / 8) ** -2, count, rng))
    return interleaved(lists)[: max(count, 2 * len(lists[0]))]


def next_candidates(
    problem: Problem, groups: Groups, merit: Floats, earlier: Items, count: int, rng: np.random.Generator
) -> Items:
    """The best by `merit` around each member: of the `earlier` candidates, and of all. Then the best anywhere, and
    some where the selection serves badly. The very best of a group are much alike, so its ranks are shaken."""
    items, homes = problem.items, groups.homes
    share = count / (int(homes.max(initial=0)) + 2)
    lists = []
    for among, depth, shake in ((earlier, share, 0.0), (items, 8 * share, 1.0)):
        leaders = best_by_group(among, homes, merit, int(min(depth + 2, len(among))))
        keys = (np.arange(leaders.shape[1]) + 0.5) * (1 - shake * rng.random(leaders.shape))
        order = np.argsort(keys[leaders >= 0], kind="stable")
        lists.append(leaders[leaders >= 0][order][:count])
    neglect = groups.neglect[items]
    few = min(count // 4 + 1, len(items))
    top = items[np.argpartition(-merit[items], few - 1)[:few]]
    lists += [
        top[np.argsort(-merit[top], kind="stable")],
        drawn(items, (neglect / (neglect.max() or 1)) ** 2, few, rng),
    ]
    return interleaved(lists)[:count]


def drawn(items: Items, weights: Floats, count: int, rng: np.random.Generator) -> Items:
    """Without replacement, in proportion to `weights`."""
    if (count := min(count, len(items))) == 0:
        return items[:0]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        keys = rng.exponential(size=len(items)) / weights
    first = np.argpartition(keys, count - 1)[:count]
    return items[first[np.argsort(keys[first], kind="stable")]]


def interleaved(lists: list[Items]) -> Items:
    """Each list's share of the front is its share of the whole."""
    places = np.concatenate([np.arange(len(part)) / max(len(part), 1) for part in lists])
    return distinct(np.concatenate(lists)[np.argsort(places, kind="stable")])


def distinct(items: Items) -> Items:
    return items[np.sort(np.unique(items, return_index=True)[1])]
