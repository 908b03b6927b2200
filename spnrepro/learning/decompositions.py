"""Steps 1 and 2 of GenerateDenseSPN for any variables: subsets, and the ways to decompose each."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..backends.layout import RegionGraph
from ..errors import InputError
from .region_graph import sort_into_levels

Subset = frozenset[int]
Name = Subset | tuple[Subset, ...]  # a region's subset, or the parts that a join multiplies
Decomposition = Sequence[Iterable[int]]  # disjoint parts; their union is the subset that is decomposed


class Decomposed(NamedTuple):
    """A region graph whose splits have two parts, as the flat form needs.

    A decomposition (A, B, C) becomes (A, join) with join = (B, C). In the dense network a join has no sums of
    its own: it holds every product of its parts, so the region above sees every product of all three.
    """

    graph: RegionGraph
    joins: tuple[int, ...]


def random_decompositions(
    n_variables: int, n_repetitions: int, n_parts: int, seed: int
) -> Iterator[list[list[int]]]:
    """Shuffle the variables and cut them into `n_parts` again and again, `n_repetitions` times over."""
    rng = np.random.default_rng(seed)
    waiting = [rng.permutation(n_variables) for _ in range(n_repetitions)]
    while waiting:
        subset = waiting.pop()
        if len(subset) > 1:
            parts = np.array_split(subset, min(n_parts, len(subset)))
            yield [part.tolist() for part in parts]
            waiting += parts


def decomposed_region_graph(n_variables: int, decompositions: Iterable[Decomposition]) -> Decomposed:
    """The region graph of these decompositions. A subset that occurs more than once is shared.

    The set of all variables, and every part with more than one variable, must itself be decomposed.
    """
    distinct = list(dict.fromkeys(_checked_parts(given, n_variables) for given in decompositions))
    _check_connected(distinct, frozenset(range(n_variables)))

    variables: list[Name] = [frozenset([variable]) for variable in range(n_variables)]
    level = dict.fromkeys(variables, 0)
    splits: dict[tuple[Name, Name, Name], None] = {}  # an ordered set, since decompositions can share a join
    for parts in sorted(distinct, key=lambda parts: sum(map(len, parts))):
        second: Name = parts[-1]
        for start in reversed(range(len(parts) - 1)):
            whole: Name = parts[start:] if start else frozenset().union(*parts)
            level[whole] = max(level.get(whole, 0), 1 + level[parts[start]], 1 + level[second])
            splits[whole, parts[start], second] = None
            second = whole

    # Regions that are labelled level by level keep their labels as their numbers.
    region = {name: number for number, name in enumerate(sorted(level, key=level.__getitem__))}
    labelled = np.array([[region[name] for name in split] for split in splits], np.int64).reshape(-1, 3)
    joins = tuple(number for name, number in region.items() if isinstance(name, tuple))
    return Decomposed(sort_into_levels(np.arange(n_variables), labelled), joins)


def _checked_parts(decomposition: Decomposition, n_variables: int) -> tuple[Subset, ...]:
    try:
        parts = [list(part) for part in decomposition]
    except TypeError:
        raise InputError(
            f"A decomposition is a list of parts, each a list of variables, such as [[0], [1, 2]]. "
            f"{decomposition!r} is not."
        ) from None
    variables = [variable for part in parts for variable in part]
    if len(parts) < 2 or not all(parts):
        raise InputError(f"The decomposition {parts} needs at least two parts, none of them empty.")
    if not all(isinstance(variable, Integral) and 0 <= int(variable) < n_variables for variable in variables):
        raise InputError(f"The decomposition {parts} must name variables by number, 0 to {n_variables - 1}.")
    if len(set(variables)) < len(variables):
        raise InputError(f"The decomposition {parts} names a variable twice. Its parts must not overlap.")
    return tuple(sorted((frozenset(map(int, part)) for part in parts), key=min))


def _check_connected(decompositions: list[tuple[Subset, ...]], everything: Subset) -> None:
    decomposed = {frozenset().union(*parts) for parts in decompositions}
    needed = {part for parts in decompositions for part in parts} | {everything}
    if missing := [sorted(subset) for subset in needed - decomposed if len(subset) > 1]:
        subset = min(missing)
        raise InputError(
            f"The subset {subset} has no decomposition. Add one, such as {[[v] for v in subset]}."
        )
    if unused := [sorted(subset) for subset in decomposed - needed]:
        raise InputError(
            f"The subset {min(unused)} is no part of a larger one. Use it as a part, or remove it."
        )
