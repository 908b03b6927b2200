"""The Olivetti faces, by AT&T Laboratories Cambridge: ten 64 × 64 images each of 40 people."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spnrepro.data.category import Category
from spnrepro.data.dataset import Dataset
from spnrepro.data.download import Source, fetch, installing
from spnrepro.data.resize import Grey
from spnrepro.errors import InputError

FILE_NAME = "olivettifaces.mat"
N_FACES = 400
SIDE = 64
FACES_A_PERSON, PEOPLE_A_FOLD = 10, 5
SHA256 = "b612fb967f2dc77c9c62d3e1266e0c73d5fca46a4b8906c18e454d41af987794"
SOURCES = (
    Source("https://ndownloader.figshare.com/files/5976027", FILE_NAME, SHA256),
    Source("https://api.figshare.com/v2/file/download/5976027", FILE_NAME, SHA256),
)


class Olivetti(Dataset):
    """400 faces of 40 people, as the one category `olivetti`. The last five people are the test set.

    Parameters
    ----------
    sources : sequence of Source, optional
        The addresses to download from, with their checksums, in the place of the usual ones.
    """

    name = "olivetti"
    resize = "crop"
    origin = SOURCES[0].url
    images_per_subject = FACES_A_PERSON

    def __init__(self, sources: Sequence[Source] = SOURCES) -> None:
        self.sources = sources

    def download(self, data_dir: Path) -> None:
        target = Path(data_dir, FILE_NAME)
        with installing(target) as scratch:
            if scratch:
                fetch(self.sources, scratch, Path(data_dir)).replace(target)
        _read_faces(target)

    def categories(self, data_dir: Path) -> list[str]:
        return [self.name]

    def fingerprint(self, data_dir: Path, category: str) -> str:
        self._check_category(data_dir, category)
        return self._fingerprint([Path(data_dir, FILE_NAME)])

    def load(self, data_dir: Path, category: str) -> Category:
        self._check_category(data_dir, category)
        return Category.split(self.name, category, _read_faces(Path(data_dir, FILE_NAME)))


class OlivettiFolds(Olivetti):
    """The Olivetti faces, with a category for each cross-validation fold.

    A fold tests on five people and trains on the other 35. The last fold is the paper's split.

    Examples
    --------
    >>> OlivettiFolds().categories(Path())[-1]
    'people_36_to_40'
    """

    name = "olivetti_folds"

    def categories(self, data_dir: Path) -> list[str]:
        firsts = range(1, N_FACES // FACES_A_PERSON, PEOPLE_A_FOLD)
        return [f"people_{first}_to_{first + PEOPLE_A_FOLD - 1}" for first in firsts]

    def fingerprint(self, data_dir: Path, category: str) -> str:
        self._check_category(data_dir, category)
        return self._fingerprint([Path(data_dir, FILE_NAME)], category)

    def load(self, data_dir: Path, category: str) -> Category:
        self._check_category(data_dir, category)
        names = self.categories(data_dir)
        folds = np.split(_read_faces(Path(data_dir, FILE_NAME)), len(names))
        test = folds.pop(names.index(category))
        return Category(self.name, category, np.concatenate(folds), test)


def _read_faces(path: Path) -> Grey:
    """Read the file directly: scikit-learn's loader rescales the grey levels, and with them every error."""
    from scipy.io import loadmat  # a run from the cache decodes nothing

    remedy = "Remove it if it is there, and the next run downloads it."
    try:
        with path.open("rb") as stream:
            columns = loadmat(stream, variable_names=["faces"]).get("faces")
    except Exception as error:  # SciPy meets a damaged file with errors of many types
        raise InputError(f"Cannot read {path}: {error}. {remedy}") from error
    if not (
        isinstance(columns, np.ndarray)
        and columns.shape == (SIDE * SIDE, N_FACES)
        and columns.dtype.kind in "uif"
        and np.array_equal(columns, np.rint(columns.clip(0, 255)))
    ):
        raise InputError(f"{path} lacks 'faces', a {SIDE * SIDE} × {N_FACES} array of grey levels. {remedy}")
    # Each face is a column, with its pixels in MATLAB's column-major order.
    return columns.T.reshape(N_FACES, SIDE, SIDE).transpose(0, 2, 1).astype(np.uint8, order="C")
