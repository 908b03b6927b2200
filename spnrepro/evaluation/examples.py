"""Which test images Figure 5 shows. The rule never looks at a pixel or an error, so it flatters no method."""

EXAMPLES_PER_CATEGORY = 5


def example_indices(n_test: int) -> list[int]:
    """The first image of each fifth of the test set; on Olivetti, one photograph of each test person."""
    count = min(EXAMPLES_PER_CATEGORY, n_test)
    return [part * n_test // count for part in range(count)]
