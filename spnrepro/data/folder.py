"""One's own pictures as a data set."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spnrepro.data.category import FEWEST_IMAGES, Category
from spnrepro.data.dataset import Dataset
from spnrepro.data.listing import display_name, list_folder, name_some, pictures_under
from spnrepro.data.pictures import read_pictures
from spnrepro.data.resize import WAYS, Shape
from spnrepro.errors import InputError, unknown_name

log = logging.getLogger(__name__)

SIDES = range(2, 1025)  # a picture needs two halves; a method may set a lower limit of its own


class Folder(Dataset):
    """A flat folder is one category, named after it. Subfolders are a category each.

    Parameters
    ----------
    path : the folder. `data_dir` plays no part.
    size : the side of a square, or (height, width).
    resize : how a picture reaches that size: "crop", "pad", "stretch" or "caltech".
    skip_unreadable : name an unreadable picture in a warning and go on, instead of stopping.
    """

    name = "folder"

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        size: int | Sequence[int] = 64,
        resize: str = "crop",
        skip_unreadable: bool = False,
    ) -> None:
        if path is None or path == "":
            raise InputError("Say where the pictures are: dataset.folder.path=FOLDER.")
        if not isinstance(resize, str) or resize not in WAYS:
            raise unknown_name("dataset.folder.resize", resize, WAYS)
        if not isinstance(skip_unreadable, bool):
            raise InputError(f"dataset.folder.skip_unreadable is true or false, not {skip_unreadable!r}.")
        # str(), because Hydra reads a name such as 2024 as a number.
        self.path = Path(os.path.abspath(os.path.expanduser(str(path))))  # noqa: PTH100, PTH111
        self.shape = _shape(size)
        self.resize = resize
        self.skip_unreadable = skip_unreadable

    def download(self, data_dir: Path) -> None:
        """Nothing to fetch: check the folder, and name the files in it that will not be used."""
        used = {path for name in self.categories(data_dir) for path in self._files(name)}
        everything = pictures_under(self.path)
        if everything.other_files:
            log.warning(f"Left out, as they are not pictures: {name_some(everything.other_files)}")
        if loose := [path for path in everything.pictures if path.parent == self.path and path not in used]:
            log.warning(f"Left out, as they are too few for a category of their own: {name_some(loose)}")

    def categories(self, data_dir: Path) -> list[str]:
        names = [name for name, folder in self._folders().items() if pictures_under(folder).pictures]
        n_loose = len(list_folder(self.path).pictures)
        if n_loose >= FEWEST_IMAGES or (n_loose and not names):
            names.insert(0, self._own_name())
        if not names:
            raise InputError(f"There are no pictures in {self.path}. Check dataset.folder.path.")
        return names

    def fingerprint(self, data_dir: Path, category: str) -> str:
        return self._fingerprint(self._files(category), self.shape, self.skip_unreadable)

    def load(self, data_dir: Path, category: str) -> Category:
        remedy = "Mend or remove what is unreadable, or set dataset.folder.skip_unreadable=true."
        images = read_pictures(
            self._files(category), self.shape, self.resize, None if self.skip_unreadable else remedy
        )
        return Category.split(self.name, category, images)

    def _files(self, category: str) -> list[Path]:
        folders = self._folders()
        if category in folders:
            return pictures_under(folders[category]).pictures
        self._check_category(self.path, category)
        return list_folder(self.path).pictures

    def _folders(self) -> dict[str, Path]:
        if not self.path.is_dir():
            raise self._no_such_folder()
        folders: dict[str, Path] = {}
        for folder in list_folder(self.path).folders:
            if folders.setdefault(display_name(folder), folder) != folder:
                raise InputError(f"Two folders in {self.path} are named {display_name(folder)}. Rename one.")
        return folders

    def _own_name(self) -> str:
        """The category of the pictures that lie directly in the folder."""
        name, taken = display_name(self.path) or "pictures", self._folders()
        while name in taken:
            name += "_top"
        return name

    def _no_such_folder(self) -> InputError:
        siblings = [path.name for path in self.path.parent.glob("*/") if not path.name.startswith(".")]
        if siblings and not self.path.exists():
            return InputError(
                f"{unknown_name('folder', self.path.name, siblings)} Looked in {self.path.parent}."
            )
        return InputError(
            f"{self.path} is not a folder. Set dataset.folder.path to the folder that holds the pictures."
        )


def _shape(size: Any) -> Shape:
    sides = list(size) if isinstance(size, Sequence) and not isinstance(size, str) else [size, size]
    if len(sides) != 2 or not all(isinstance(side, int) and side in SIDES for side in sides):
        raise InputError(
            f"dataset.folder.size must be a whole number from {SIDES[0]} to {SIDES[-1]}, "
            f"or two of them as [height,width], not {size!r}."
        )
    return sides[0], sides[1]
