"""What the pipeline asks of a data set."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

import PIL

from spnrepro.data.category import Category
from spnrepro.data.levels import Ranges
from spnrepro.errors import unknown_name


class Dataset(ABC):
    """Named categories of images or of rows. A new data set is one subclass and one file in conf/dataset."""

    name: str
    kind = "images"  # or "tables"
    resize = "stretch"  # how a new image is made to look like these: a key of `resize.WAYS`
    origin = ""  # where the images come from: an address, or a path
    images_per_subject = 1  # so many images in a row show one person, and count as one in an interval

    @abstractmethod
    def download(self, data_dir: Path) -> None:
        """Make sure that the data is there, fetching it if need be. A copy is never written to."""

    @abstractmethod
    def categories(self, data_dir: Path) -> list[str]:
        """The names of the categories, in a fixed order."""

    @abstractmethod
    def fingerprint(self, data_dir: Path, category: str) -> str:
        """A hash, made without decoding anything, that changes whenever the result of `load` could."""

    @abstractmethod
    def load(self, data_dir: Path, category: str) -> Category:
        """Decode and split one category."""

    def download_category(self, data_dir: Path, category: str) -> None:  # noqa: B027
        """Fetch a selected category, where each has files of its own."""

    def describe(self) -> Iterable[str]:
        """Sentences on how the data is read, where that had to be worked out from the files."""
        return ()

    def value_ranges(self) -> Ranges:
        """The stored values that were taken for black and white, so that new images can be read alike."""
        return {}

    def _check_category(self, data_dir: Path, category: str) -> None:
        names = self.categories(data_dir)
        if category not in names:
            raise unknown_name("category", category, names)

    def _fingerprint(self, files: Iterable[Path], *settings: object) -> str:
        sha = hashlib.sha256(repr((self.name, self.resize, settings, _decoder_version())).encode())
        for path in files:
            sha.update(repr((os.fspath(path.absolute()), file_version(path))).encode())
        return sha.hexdigest()


def file_version(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()  # `load` will say what is wrong with it
    # Copying and unzipping can keep a file's size and modification time, but not its change time.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@cache
def _decoder_version() -> tuple[str, ...]:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return PIL.__version__, metadata.version("tifffile"), hashlib.sha256(sources).hexdigest()
