from math import comb

import numpy as np
import pytest

from spnrepro.evaluation.significance import sign_test


@pytest.mark.parametrize("seed", range(10))
def test_p_value_is_the_chance_of_a_split_as_uneven(seed):
    ours, theirs = np.random.default_rng(seed).integers(0, 4, (2, 25))
    test = sign_test(ours, theirs + seed % 2)
    signs = list(np.sign(theirs + seed % 2 - ours))
    assert test[:3] == (signs.count(1), signs.count(-1), signs.count(0))
    n = test.wins + test.losses
    as_uneven = sum(comb(n, wins) for wins in range(n + 1) if abs(2 * wins - n) >= abs(2 * test.wins - n))
    assert test.p_value == pytest.approx(as_uneven / 2**n)


def test_ties_alone_are_no_evidence():
    assert sign_test([1, 2], [1, 2]) == (0, 0, 2, 1.0)


@pytest.mark.parametrize("theirs", [[1.0], [1.0, np.nan]])
def test_unpaired_errors_are_refused(theirs):
    with pytest.raises(ValueError, match="every pair"):
        sign_test([1.0, 2.0], theirs)
