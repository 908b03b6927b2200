"""Both networks of Figure 1, and the questions that Section 2 asks of the first."""

import numpy as np

from spnrepro import SPN, Boolean, Sum

x1, x2, x3 = Boolean("X1"), Boolean("X2"), Boolean("X3")

# Top: a naive Bayes mixture with three components. Two of the four lower sums are shared.
a, b = 0.6 * x1 + 0.4 * ~x1, 0.9 * x1 + 0.1 * ~x1
c, d = 0.3 * x2 + 0.7 * ~x2, 0.2 * x2 + 0.8 * ~x2
naive_bayes = SPN(Sum([0.5 * a * c, 0.2 * a * d, 0.3 * b * d], name="component"))

# Bottom: a junction tree with the clusters (X1, X2) and (X1, X3). The weights are ours.
junction_tree = SPN(
    0.7 * x1 * (0.9 * x2 + 0.1 * ~x2) * (0.2 * x3 + 0.8 * ~x3)
    + 0.3 * ~x1 * (0.4 * x2 + 0.6 * ~x2) * (0.5 * x3 + 0.5 * ~x3)
)

if __name__ == "__main__":
    print(naive_bayes)
    print(f"S(*) = Z = {np.exp(naive_bayes.log_partition()):.3f}")
    print(f"S(X1=1, X2=0) = {np.exp(naive_bayes.log_value({x1: 1, x2: 0})):.3f}")
    print(f"S(X1=1) = {np.exp(naive_bayes.log_value({x1: 1})):.3f}")
    print("P(component | X1=1) =", naive_bayes.marginals({x1: 1}).hidden("component").round(3))
    print("MPE state:", naive_bayes.mpe())

    print(junction_tree)
    print("The separator X1 screens X3 off from X2:")
    for value in (0, 1):
        probability = np.exp(junction_tree.log_conditional({x3: 1}, given={x1: 1, x2: value}))
        print(f"P(X3=1 | X1=1, X2={value}) = {probability:.3f}")
