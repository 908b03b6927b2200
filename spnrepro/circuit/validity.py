"""Definition 2 by enumeration: does S(e) equal the sum of S(x) over the states x that agree with e?"""

import math
from collections.abc import Callable

import numpy as np

from ..backends.layout import Floats
from ..errors import InputError
from .graph import CONTINUOUS, Graph
from .structure import Verdict

MAX_CASES = 3**12  # all the evidence there is on twelve Boolean variables
MAX_EDGE_VISITS = 10**9
TOLERANCE = 1e-9  # on the log scale


def is_enumerable(graph: Graph) -> bool:
    n_cases = 1
    for variable in graph.variables:
        n_cases *= variable.n_values + 1
        if variable.n_values == CONTINUOUS or n_cases > MAX_CASES:
            return False
    return n_cases * len(graph.child) <= MAX_EDGE_VISITS


def check_validity(graph: Graph, log_value: Callable[[Floats], Floats]) -> Verdict:
    if not is_enumerable(graph):
        raise InputError(
            f"Validity is checked by enumeration, which needs discrete variables, at most {MAX_CASES:,} "
            f"cases of evidence and at most {MAX_EDGE_VISITS:,} cases times edges. Use is_complete() and "
            "is_consistent(): together they imply validity (Theorem 1)."
        )
    # One axis for each variable: its values, then "unobserved".
    n_values = [variable.n_values for variable in graph.variables]
    shape = [count + 1 for count in n_values]
    index = np.indices(shape).reshape(len(shape), math.prod(shape)).T
    evidence = np.where(index == n_values, np.nan, index)
    computed = log_value(evidence)

    summed = computed.reshape(shape)[tuple(map(slice, n_values))]
    for axis in range(len(shape)):
        summed = np.concatenate([summed, np.logaddexp.reduce(summed, axis, keepdims=True)], axis)
    summed = summed.ravel()

    wrong = np.flatnonzero(~np.isclose(computed, summed, rtol=1e-13, atol=TOLERANCE))
    if not len(wrong):
        return Verdict(True, "The network is valid.")
    case = wrong[0]
    values = zip(graph.variables, evidence[case], strict=True)
    observed = ", ".join(f"{name}={value:g}" for (name, _), value in values if not np.isnan(value))
    return Verdict(
        False,
        f"The network is not valid: with {observed or 'nothing'} observed, its log value is "
        f"{computed[case]:.6g}, but the states that agree add up to {summed[case]:.6g}.",
    )
