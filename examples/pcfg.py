"""A probabilistic context-free grammar over sentences of one length, as an SPN (Section 3).

There is one sum for each nonterminal and span. Its children are the rules and the places to split, so the
upward pass is the inside algorithm, and maxes both ways find the most probable parse.
"""

from collections import defaultdict

import numpy as np

from spnrepro import SPN, Categorical, Sum

WORDS = ["she", "fish", "forks", "eats", "with"]
BINARY_RULES = {
    ("S", "NP", "VP"): 1.0,
    ("VP", "V", "NP"): 0.6,
    ("VP", "VP", "PP"): 0.3,
    ("NP", "NP", "PP"): 0.2,
    ("PP", "P", "NP"): 1.0,
}
WORD_RULES = {
    ("NP", "she"): 0.3,
    ("NP", "fish"): 0.3,
    ("NP", "forks"): 0.2,
    ("VP", "fish"): 0.1,
    ("V", "eats"): 0.7,
    ("V", "fish"): 0.3,
    ("P", "with"): 1.0,
}


def grammar_network(length: int) -> SPN:
    """S(x) is the probability of the sentence x, and Z that of any sentence of this length."""
    positions = [Categorical(f"word {index}", len(WORDS)) for index in range(length)]
    phrase = {}
    for width in range(1, length + 1):
        for start in range(length - width + 1):
            stop, terms = start + width, defaultdict(list)
            for (symbol, word), weight in WORD_RULES.items() if width == 1 else ():
                terms[symbol].append(weight * positions[start][WORDS.index(word)])
            for (symbol, left, right), weight in BINARY_RULES.items():
                for cut in range(start + 1, stop):
                    if (left, start, cut) in phrase and (right, cut, stop) in phrase:
                        terms[symbol].append(weight * phrase[left, start, cut] * phrase[right, cut, stop])
            for symbol, children in terms.items():
                phrase[symbol, start, stop] = Sum(children, name=f"{symbol}[{start}:{stop}]")
    return SPN(phrase["S", 0, length])


def inside(words: list[str], symbol: str = "S") -> float:
    """The inside probability, from its recursive definition."""
    if len(words) == 1:
        return WORD_RULES.get((symbol, words[0]), 0.0)
    return sum(
        weight * inside(words[:cut], left) * inside(words[cut:], right)
        for (head, left, right), weight in BINARY_RULES.items()
        if head == symbol
        for cut in range(1, len(words))
    )


if __name__ == "__main__":
    sentence = ["she", "eats", "fish", "with", "forks"]
    row = [WORDS.index(word) for word in sentence]
    spn = grammar_network(len(sentence))
    print(" ".join(sentence))
    print(f"SPN: {np.exp(spn.log_value(row)):.6f}   inside algorithm: {inside(sentence):.6f}")
    print("Best parse:", *(name for name, child in zip(spn.sums, spn.encode(row), strict=True) if child >= 0))
    print(f"P('fish with forks' is a noun phrase) = {spn.marginals(row).hidden('NP[2:5]').sum():.3f}")
