from itertools import combinations, product

import numpy as np
import pytest

from spnrepro.errors import InputError
from spnrepro.learning.region_graph import count_image_splits, image_region_graph


def test_the_papers_architecture():
    graph = image_region_graph(64, 64, 4)
    assert (graph.n_regions, graph.n_splits, graph.n_levels) == (43_840, 236_160, 36)


@pytest.mark.parametrize("side", [1, 2, 5, 8])
def test_one_resolution_has_the_papers_number_of_layers(side):
    assert image_region_graph(side, side, 1).n_levels == 2 * (side - 1)


def splits_by_definition(height, width, block):
    def pixels(top, bottom, left, right):
        return frozenset(row * width + column for row in range(top, bottom) for column in range(left, right))

    splits = set()
    for (top, bottom), (left, right) in product(*(combinations(range(n + 1), 2) for n in (height, width))):
        in_one_block = top // block == (bottom - 1) // block and left // block == (right - 1) // block
        edges = [top, left, bottom % height, right % width]
        if in_one_block or all(edge % block == 0 for edge in edges):
            step = 1 if in_one_block else block
            for cut in range(top + step, bottom, step):
                splits.add((pixels(top, cut, left, right), pixels(cut, bottom, left, right)))
            for cut in range(left + step, right, step):
                splits.add((pixels(top, bottom, left, cut), pixels(top, bottom, cut, right)))
    return splits


@pytest.mark.parametrize("seed", range(25))
def test_any_shape_matches_the_definition(seed):
    height, width, block = map(int, np.random.default_rng(seed).integers(1, [8, 8, 6]))
    graph = image_region_graph(height, width, block)
    scopes = [frozenset([pixel]) for pixel in range(height * width)]
    level = np.searchsorted(graph.level_start, np.arange(graph.n_regions), side="right")
    splits = []
    for region in range(graph.n_variables, graph.n_regions):
        own = range(graph.split_start[region], graph.split_start[region + 1])
        assert level[region] == 1 + max(level[graph.first[own]].max(), level[graph.second[own]].max())
        parts = [(scopes[graph.first[split]], scopes[graph.second[split]]) for split in own]
        (scope,) = {first | second for first, second in parts}
        scopes.append(scope)
        splits += parts
    assert len(scopes[-1]) == height * width
    assert len(set(scopes)) == len(scopes)
    assert set(splits) == splits_by_definition(height, width, block)
    assert len(splits) == len(set(splits)) == count_image_splits(height, width, block)


def test_a_graph_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match="181,708,800 splits"):
        image_region_graph(64, 64, 1)
