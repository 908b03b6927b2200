import numpy as np
import pytest

from spnrepro.errors import InputError
from spnrepro.evaluation.masks import SIDES, hidden_mask

DRAWN = {
    "left": "##.. ##.. ##.. ##..",
    "right": "..## ..## ..## ..##",
    "top": "#### #### .... ....",
    "bottom": ".... .... #### ####",
    "center": ".... .##. .##. ....",
}


@pytest.mark.parametrize("side", SIDES)
def test_masks_are_as_drawn(side):
    expected = [[pixel == "#" for pixel in row] for row in DRAWN[side].split()]
    assert hidden_mask(side, 4, 4).tolist() == expected


@pytest.mark.parametrize(("height", "width"), [(2, 2), (3, 7), (25, 25), (64, 9)])
def test_opposite_sides_mirror_each_other_and_leave_something_visible(height, width):
    masks = {side: hidden_mask(side, height, width) for side in SIDES}
    assert np.array_equal(masks["left"], np.fliplr(masks["right"]))
    assert np.array_equal(masks["top"], np.flipud(masks["bottom"]))
    assert all(0 < mask.mean() <= 0.5 for mask in masks.values())


def test_a_mask_that_hides_nothing_is_refused():
    with pytest.raises(InputError, match="hides no pixel"):
        hidden_mask("left", 5, 1)
