"""Tables of counts: tallying keys, and merging one table into another."""

from functools import partial

import numpy as np

from ..layout import Counts, Ints
from .jit import Integer, inlined, kernel
from .steps import Progress, first_step, next_step, no_progress, wait_for
from .workers import Workers, round_size, worthwhile_threads


def tally(keys: np.ndarray) -> Counts:
    """How often each key occurs. Overwrites `keys`."""
    keys.sort()
    runs = Counts(keys, np.empty(len(keys), np.int32))
    size = count_runs(runs)
    return Counts(runs.key[:size], runs.count[:size])


def merge(workers: Workers, counts: Counts, change: Counts, sign: int) -> Counts:
    """`counts + sign * change` without its zeros; `change` has none. It holds on to room for both."""
    if not len(counts.key) and sign > 0:
        return change
    room = round_size(len(counts.key) + len(change.key))
    out, ends = Counts(np.empty(room, np.int64), np.empty(room, np.int32)), np.empty(2, np.int32)
    work = partial(merge_outwards, counts, change, sign, out, ends, no_progress())
    workers.together(work, min(2, worthwhile_threads(room)))
    start, stop = ends.tolist()
    return Counts(out.key[start + 1 : stop], out.count[start + 1 : stop])


@inlined
def first_from(keys: np.ndarray, key: Integer) -> int:
    """`np.searchsorted`, which Numba takes seconds to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def count_runs(runs: Counts) -> int:
    """Replaces sorted keys by the distinct ones and their counts, and returns how many there are."""
    size, length, previous = 0, 0, -1
    for key in runs.key:
        is_new, previous = key != previous, key
        size, length = size + is_new, length * (not is_new) + 1
        runs.key[np.uint64(size - 1)], runs.count[np.uint64(size - 1)] = key, length
    return size


@inlined
def is_within(index: int, counts: Counts) -> np.bool_:
    return np.uint64(index) < np.uint64(len(counts.key))  # -1 becomes the largest number


@inlined
def merge_from(counts: Counts, old: int, change: Counts, new: int, sign: int, out: Counts, way: int) -> int:
    """Merges up (`way` is 1) or down (-1) from two positions, and returns the next free one of `out`."""
    free = old + new + (way < 0)
    while is_within(old, counts) and is_within(new, change):
        old_key, new_key = counts.key[np.uint64(old)], change.key[np.uint64(new)]
        is_lower, is_higher = old_key <= new_key, new_key <= old_key
        take_old, take_new = (is_lower, is_higher) if way > 0 else (is_higher, is_lower)
        count = take_old * counts.count[np.uint64(old)] + take_new * sign * change.count[np.uint64(new)]
        out.key[np.uint64(free)] = min(old_key, new_key) if way > 0 else max(old_key, new_key)
        out.count[np.uint64(free)] = count
        old, new, free = old + way * take_old, new + way * take_new, free + way * (count != 0)
    return copy_from(change, new, sign, out, copy_from(counts, old, 1, out, free, way), way)


@inlined
def copy_from(counts: Counts, index: int, sign: int, out: Counts, free: int, way: int) -> int:
    while is_within(index, counts):
        key, count = counts.key[np.uint64(index)], counts.count[np.uint64(index)]
        out.key[np.uint64(free)], out.count[np.uint64(free)] = key, sign * count
        index, free = index + way, free + way * (count != 0)
    return free


@kernel
def merge_outwards(
    counts: Counts, change: Counts, sign: int, out: Counts, ends: Ints, progress: Progress
) -> None:
    """One step merges down from the middle key and one up, so no gap is left between their results."""
    step = first_step(progress)
    while step < 2:
        old = len(counts.key) // 2
        new = first_from(change.key, counts.key[old]) if len(counts.key) else len(change.key) // 2
        if step == 0:
            ends[0] = merge_from(counts, old - 1, change, new - 1, sign, out, -1)
        else:
            ends[1] = merge_from(counts, old, change, new, sign, out, 1)
        step = next_step(progress)
    wait_for(progress, 2)
