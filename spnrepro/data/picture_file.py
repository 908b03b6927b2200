"""Opening an image file that may be damaged or huge, and stepping through the images in it."""

import logging
import threading
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from PIL import Image, UnidentifiedImageError

from spnrepro.data.raw_image import RawImage
from spnrepro.errors import InputError

Frame = Image.Image | RawImage  # Pillow's images have at most 8 bits a channel

FORMATS = ("JPEG", "PNG", "TIFF", "GIF", "BMP", "WEBP", "PPM")  # Pillow's PPM includes PGM
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # the last two are BigTIFF's
ANIMATIONS = ("GIF", "PNG", "WEBP")
# The formats in which every frame is an image, by setting. A JPEG's further frames are only previews.
FRAMES = {"pages": ("TIFF",), "all": ("TIFF", *ANIMATIONS), "first": ()}
MOST_PIXELS = 250_000_000  # the largest phone cameras give 200 million
LONGEST_SIDE = 65_535
MOST_FRAMES = 100_000
TOO_LARGE = f"it is past the limit of {MOST_PIXELS:,} pixels, or {LONGEST_SIDE:,} on a side"
BOMBS = (Image.DecompressionBombError, Image.DecompressionBombWarning)
PNG_STRETCH = {"L;2": 85, "L;4": 17}  # by which Pillow brings these to 8 bits

_library_settings = threading.RLock()


def frames_of(path: Path, frames: str) -> Iterator[Frame]:
    """The file at each of its images in turn, with the header read. Decode them inside `decoding`."""
    with closing(_all_frames(path)) as waiting:
        for number in count():
            with decoding(path):
                if (frame := next(waiting, None)) is None:
                    return
                if number == MOST_FRAMES:
                    raise ValueError(f"it has more than the limit of {MOST_FRAMES:,} pages")
                if max(frame.size) > LONGEST_SIDE or frame.size[0] * frame.size[1] > MOST_PIXELS:
                    raise Image.DecompressionBombError
                if not min(frame.size):
                    raise ValueError("it has no pixels")
            yield frame
            if frame.format not in FRAMES[frames]:
                return


def count_frames(path: Path, frames: str) -> int:
    try:
        return sum(1 for _ in frames_of(path, frames))
    except InputError:
        return 1  # whoever decodes the file will name it


def has_picture_header(path: Path) -> bool:
    try:
        return bool(list(frames_of(path, "first")))
    except InputError as error:
        return isinstance(error.__cause__, BOMBS)


def _all_frames(path: Path) -> Generator[Frame, None, None]:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")  # opening a pipe would wait for ever
    with path.open("rb") as stream:
        is_tiff = stream.read(4) in TIFF_SIGNATURES
        stream.seek(0)
        if is_tiff:
            from spnrepro.data.tiff import tiff_frames  # tifffile is large, and most runs meet no TIFF

            yield from tiff_frames(stream)
            return
        with Image.open(stream, formats=FORMATS) as image:
            _rescale_transparent_level(image)
            for number in count(1):
                yield RawImage.of(image) if image.mode.startswith(("I", "F")) else image
                if not getattr(image, "is_animated", False):
                    return
                try:
                    image.seek(number)
                except EOFError:
                    return


def packing(image: Image.Image) -> str:
    """Pillow's name for how an image's pixels are stored, such as "L;4". It is known until they are read."""
    arguments = next((tile[3] for tile in getattr(image, "tile", ())), None)
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _rescale_transparent_level(image: Image.Image) -> None:
    """Pillow brings a PNG's pixels to 8 bits, but not the level or the colour that is transparent."""
    if image.format == "PNG" and (transparent := image.info.get("transparency")) is not None:
        if (stretch := PNG_STRETCH.get(packing(image))) and transparent * stretch <= 255:
            image.info["transparency"] = transparent * stretch
        elif packing(image) == "RGB;16B" and max(transparent) > 255:
            image.info["transparency"] = tuple(value >> 8 for value in transparent)


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Put our limit on size in the place of Pillow's lower one, and turn any failure into a message."""
    with _library_settings, warnings.catch_warnings():
        remarks = logging.getLogger("tifffile")  # like the warnings, they are about odd metadata
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        usual = Image.MAX_IMAGE_PIXELS, remarks.disabled
        Image.MAX_IMAGE_PIXELS, remarks.disabled = MOST_PIXELS, True
        try:
            yield
        except BOMBS as error:
            raise InputError(f"Cannot read {path}: {TOO_LARGE}.") from error
        except UnidentifiedImageError as error:
            raise InputError(
                f"Cannot read {path}: it is damaged, or not a PNG, JPEG, TIFF, GIF, BMP, WebP or PGM image."
            ) from error
        except MemoryError as error:
            raise InputError(f"Cannot read {path}: there is not enough memory to decode it.") from error
        except Exception as error:  # the decoders meet a damaged file with errors of many types
            raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
        finally:
            Image.MAX_IMAGE_PIXELS, remarks.disabled = usual
