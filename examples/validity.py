"""Section 2's networks at the edge of Theorem 1, and its two bounds for invalid networks."""

from itertools import product

import numpy as np

from spnrepro import SPN, Boolean

x1, x2 = Boolean("X1"), Boolean("X2")

valid_anyway = SPN(0.5 * x1 * x2 * ~x2 + 0.5 * x1)  # neither complete nor consistent
not_decomposable = SPN(0.5 * x1 * x1 + 0.5 * ~x1)  # but complete and consistent, and so valid
overcounts = SPN((0.6 * x1 + 0.4 * ~x1) * (0.3 * x1 + 0.7 * ~x1) * (0.5 * x2 + 0.5 * ~x2))  # inconsistent
undercounts = SPN(0.6 * x1 * x2 + 0.4 * ~x1)  # incomplete


def computed_and_true(spn: SPN, evidence: tuple[float, ...]) -> tuple[float, float]:
    """S(e) by one upward pass, and Φ(e) by adding up S(x) over the states that agree with e."""
    states = list(product(*((0, 1) if np.isnan(value) else (value,) for value in evidence)))
    return float(np.exp(spn.log_value(evidence))), float(np.exp(spn.log_value(states)).sum())


if __name__ == "__main__":
    for spn in (valid_anyway, not_decomposable, overcounts, undercounts):
        print(spn.is_complete(), spn.is_consistent(), spn.is_decomposable(), spn.is_valid(), "", sep="\n")
    for title, spn in (
        ("Inconsistent, so S(e) >= Phi(e)", overcounts),
        ("Incomplete, so S(e) <= Phi(e)", undercounts),
    ):
        print(title)
        for evidence in product((0, 1, np.nan), repeat=2):
            computed, true = computed_and_true(spn, evidence)
            print(f"  e = {evidence!s:12} S(e) = {computed:.3f}  Phi(e) = {true:.3f}")
