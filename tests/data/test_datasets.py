import hashlib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from sklearn.datasets import load_digits

from spnrepro.data import Caltech101, Digits, Olivetti
from spnrepro.errors import InputError

NOWHERE = Path("no such folder")


def all_images(category):
    return np.concatenate([category.train, category.test])


def test_digits_are_scikit_learns_as_grey_levels():
    digits, dataset = load_digits(), Digits()
    dataset.download(NOWHERE)
    names = dataset.categories(NOWHERE)
    sevens = all_images(dataset.load(NOWHERE, "seven"))
    assert (sevens.dtype, sevens.min(), sevens.max()) == (np.uint8, 0, 255)
    assert np.array_equal(np.rint(sevens / 255 * 16), digits.images[digits.target == 7])
    assert len({dataset.fingerprint(NOWHERE, name) for name in names}) == 10


def test_a_misspelt_category_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'seven'"):
        Digits().load(NOWHERE, "Sevn")


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"<html>" * 50,
        {"other": 1},
        {"faces": np.zeros((400, 4096))},
        {"faces": np.full((4096, 400), 0.5)},
    ],
)
def test_a_wrong_olivetti_file_is_named_and_kept(tmp_path, content):
    path = tmp_path / "olivettifaces.mat"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        savemat(path, content, do_compression=True)
    with pytest.raises(InputError, match=r"olivettifaces\.mat.*Remove it"):
        Olivetti().download(tmp_path)
    assert path.exists()


def test_an_empty_caltech_folder_is_refused(tmp_path):
    (tmp_path / "101_ObjectCategories").mkdir()
    with pytest.raises(InputError, match="has no categories"):
        Caltech101().download(tmp_path)


def test_the_real_olivetti_faces(real_data_dir):
    Olivetti().download(real_data_dir)
    faces = Olivetti().load(real_data_dir, "olivetti")
    assert hashlib.sha256(all_images(faces)).hexdigest() == (
        "a3f75007cc103363b61a63e06bec8ea4846407682ef6e7c9ae1eb9c1bd0e8a00"
    )
    assert (len(faces.test), len(faces.validation().train)) == (50, 300)  # whole people, of ten faces each


def test_the_real_caltech_is_complete(real_data_dir, caplog):
    Caltech101().download(real_data_dir)
    assert not caplog.records
    assert len(Caltech101().categories(real_data_dir)) == 101


def test_crops_equal_the_authors_own(real_data_dir):
    path = real_data_dir.parent / "expected" / "authors_crops.npz"
    if not path.exists():
        pytest.skip("needs the authors' crops in expected/ beside the data folder")
    with np.load(path) as crops:
        theirs = np.concatenate([crops[name] for name in crops])
        ours = np.concatenate([all_images(Caltech101().load(real_data_dir, name)) for name in crops])
    assert (ours == theirs).mean() >= 0.995
    assert np.abs(ours.astype(int) - theirs).max() <= 1
