from dataclasses import replace

import numpy as np
import pytest

from spnrepro.data import Category
from spnrepro.errors import InputError


def numbered(count, shape=(4, 4)):
    images = np.arange(count).astype(np.uint8)[:, None, None] + np.zeros(shape, np.uint8)
    return Category.split("numbers", "all", images)


@pytest.mark.parametrize(("count", "n_test"), [(3, 1), (5, 1), (65, 21), (149, 49), (150, 50), (250, 50)])
def test_the_last_third_up_to_fifty_is_the_test_set(count, n_test):
    category = numbered(count)
    assert category.train[:, 0, 0].tolist() == list(range(count - n_test))
    assert category.test[:, 0, 0].tolist() == list(range(count - n_test, count))


def test_validation_uses_training_images_alone():
    category = numbered(30)
    validation = category.validation()
    assert np.array_equal(np.concatenate([validation.train, validation.test]), category.train)


def test_too_few_images_get_a_message():
    with pytest.raises(InputError, match="at least 3 pictures"):
        numbered(2)
    with pytest.raises(InputError, match="validation split needs"):
        numbered(3).validation()


def test_the_digest_follows_pixels_shape_and_split_but_not_names():
    category = numbered(9)
    images = np.concatenate([category.train, category.test])
    changed = category.test.copy()
    changed[-1, -1, -1] += 1
    others = [replace(category, test=changed), replace(category, train=images[:5], test=images[5:])]
    assert len({each.digest for each in [category, numbered(9, (2, 8)), *others]}) == 4
    assert replace(category, name="other", train=np.asfortranarray(category.train)).digest == category.digest


def test_shrinking_keeps_grey_levels_and_never_enlarges():
    assert numbered(6, (64, 64)).shrunk(25).digest == numbered(6, (25, 25)).digest
    assert numbered(6, (8, 40)).shrunk(25).digest == numbered(6, (8, 25)).digest
