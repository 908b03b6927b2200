"""Figure 3: the uniform distribution over states with an even number of 1s, as an SPN and as a mixture."""

from itertools import product

from spnrepro import SPN, Boolean, Product, Sum


def parity_network(n_variables: int) -> SPN:
    """Each layer reuses two nodes: "even so far" and "odd so far"."""
    first, *others = (Boolean(f"X{number + 1}") for number in range(n_variables))
    even, odd = ~first, first
    for x in others:
        even, odd = 0.5 * even * ~x + 0.5 * odd * x, 0.5 * even * x + 0.5 * odd * ~x
    return SPN(even)


def parity_mixture(n_variables: int) -> SPN:
    """A mixture needs one component for every even state."""
    variables = [Boolean(f"X{number + 1}") for number in range(n_variables)]
    states = [state for state in product((0, 1), repeat=n_variables) if sum(state) % 2 == 0]
    components = [
        Product(x if bit else ~x for x, bit in zip(variables, state, strict=True)) for state in states
    ]
    return SPN(Sum(1 / len(states) * component for component in components))


if __name__ == "__main__":
    print("variables  edges of the SPN  edges of the mixture")
    for n in (2, 3, 5, 8, 11):
        print(f"{n:9}  {parity_network(n).n_edges:16,}  {parity_mixture(n).n_edges:20,}")
    print("Samples:", parity_network(5).sample(4, random_state=0), sep="\n")
