"""Decoding picture files, as people save them, to grey levels from 0 to 255."""

import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from spnrepro.data.resize import Grey, Shape, resize_picture
from spnrepro.errors import MOST_NAMES_LISTED, InputError

FORMATS = ("JPEG", "PNG", "TIFF", "GIF", "BMP", "WEBP", "PPM")  # Pillow's PPM includes PGM
MOST_PIXELS = 250_000_000  # the largest phone cameras give 200 million
LONGEST_SIDE = 65_535
PIXELS_PER_STRIP = 1 << 20
SECONDS_BETWEEN_REPORTS = 10
JPEG_OVERSAMPLING = 4
TO_UPRIGHT = {  # by EXIF orientation
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
TOO_LARGE = f"it is past the limit of {MOST_PIXELS:,} pixels, or {LONGEST_SIDE:,} on a side"

_pillow_settings = threading.Lock()


def read_pictures(paths: Sequence[Path], shape: Shape, way: str, remedy: str | None) -> Grey:
    """Decode and resize pictures, one at a time, into an array of (n, height, width).

    Unreadable pictures are named in one error that ends with `remedy`. If that is None, they are named
    in warnings and left out.
    """
    images, problems = [], []
    # The authors' windows are defined on the full picture; the other ways lose nothing by a smaller one.
    enough = None if way == "caltech" else JPEG_OVERSAMPLING * max(shape)
    last_report = time.monotonic()
    for done, path in enumerate(paths):
        if time.monotonic() - last_report > SECONDS_BETWEEN_REPORTS:
            print(f"Read {done:,} of {len(paths):,} pictures in {path.parent}", file=sys.stderr)
            last_report = time.monotonic()
        try:
            images.append(resize_picture(read_picture(path, enough), shape, way))
        except InputError as problem:
            problems.append(str(problem))
    if problems and remedy is not None:
        if len(problems) > MOST_NAMES_LISTED:
            problems[MOST_NAMES_LISTED:] = [f"... and {len(problems) - MOST_NAMES_LISTED} more."]
        raise InputError("\n".join([*problems, remedy]))
    for message in problems:
        warnings.warn(f"{message} It is left out.", stacklevel=2)
    return np.array(images, np.uint8).reshape(-1, *shape)


def read_picture(path: Path, enough: int | None = None) -> Grey:
    """Decode the first frame of a picture, and turn it upright.

    A large JPEG decodes several times faster at a half, a quarter or an eighth of its size. It may be
    given so, if `enough` pixels are left on each side.
    """
    try:
        with _opened(path) as image:
            if enough:
                image.draft(None, (enough, enough))
            image.load()
            return _upright(_grey_levels(image), image)
    except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
        raise InputError(f"Cannot read {path}: {TOO_LARGE}.") from error
    except UnidentifiedImageError as error:
        raise InputError(
            f"Cannot read {path}: it is damaged, or not a PNG, JPEG, TIFF, GIF, BMP, WebP or PGM picture."
        ) from error
    except MemoryError as error:
        raise InputError(f"Cannot read {path}: there is not enough memory to decode it.") from error
    except Exception as error:  # Pillow's decoders meet a damaged file with errors of many types
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error


def has_picture_header(path: Path) -> bool:
    try:
        with _opened(path):
            return True
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        return True
    except Exception:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    """Read a picture's header, with our limit on its size in the place of Pillow's lower one."""
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file")  # opening a pipe would wait for ever
    with _pillow_settings, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # remarks on odd metadata
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        usual_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MOST_PIXELS
        try:
            with path.open("rb") as stream, Image.open(stream, formats=FORMATS) as image:
                if max(image.size) > LONGEST_SIDE:
                    raise Image.DecompressionBombError
                yield image
        finally:
            Image.MAX_IMAGE_PIXELS = usual_limit


def _grey_levels(image: Image.Image) -> Grey:
    """Convert strip by strip, so that the wide intermediate values of a large picture stay small."""
    levels = _black_and_white(image) if image.mode.startswith(("I", "F")) else None
    grey = np.empty((image.height, image.width), np.uint8)
    n_rows = max(1, PIXELS_PER_STRIP // image.width)
    for top in range(0, image.height, n_rows):
        strip = image.crop((0, top, image.width, min(top + n_rows, image.height)))
        grey[top : top + n_rows] = _deep_to_grey(strip, *levels) if levels else _colour_to_grey(strip)
    return grey


def _colour_to_grey(image: Image.Image) -> Grey:
    if image.has_transparency_data:  # shown on white, as a viewer would
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    if image.mode == "L":
        return np.asarray(image)
    red, green, blue = (np.asarray(band, np.uint32) for band in image.convert("RGB").split())
    return ((299 * red + 587 * green + 114 * blue) // 1000).astype(np.uint8)  # rounded as the authors did


def _deep_to_grey(image: Image.Image, black: float, white: float) -> Grey:
    values = np.asarray(image, np.float64)
    if "transparency" in image.info:
        values = np.where(values == image.info["transparency"], white, values)
    return np.rint((values - black) * 255 / (white - black)).astype(np.uint8)


def _black_and_white(image: Image.Image) -> tuple[int, int]:
    """The values that stand for black and for white in a grey picture of more than 8 bits."""
    tags = getattr(image, "tag_v2", {})
    if image.mode.startswith("I;16") or (image.mode, image.format) == ("I", "PPM"):
        full = 2 ** tags.get(ExifTags.Base.BitsPerSample, (16,))[0] - 1
    else:  # floats and signed or 32-bit integers state no range: take the first usual one that fits
        values = np.asarray(image)
        fitting = [top for top in (1, 255, 65_535) if values.min() >= 0 and values.max() <= top]
        if not fitting:
            raise ValueError("its values are not all between 0 and 65,535; save it with 8 or 16 bits")
        full = fitting[0]
    white_is_zero = tags.get(ExifTags.Base.PhotometricInterpretation) == 0
    return (full, 0) if white_is_zero else (0, full)


def _upright(grey: Grey, original: Image.Image) -> Grey:
    try:
        turn = TO_UPRIGHT[original.getexif()[ExifTags.Base.Orientation]]
    except Exception:  # no orientation, or damaged metadata beside sound pixels
        return grey
    return np.asarray(Image.fromarray(grey).transpose(turn))
