"""Stepping through a TIFF. tifffile finds the pages, and each goes to the library that decodes it rightly.

tifffile knows every type and layout of samples, but few compressions unless imagecodecs is installed.
Pillow has LZW, JPEG, fax and CMYK, but lacks or misreads many kinds of deep samples.
"""

import json
import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC, PREDICTOR, TiffFile

from spnrepro.data.raw_image import TO_UPRIGHT, RawImage

N_COLORS = {PHOTOMETRIC.MINISWHITE: 1, PHOTOMETRIC.MINISBLACK: 1, PHOTOMETRIC.RGB: 3}
BUILT_IN = {COMPRESSION[name] for name in ("NONE", "ADOBE_DEFLATE", "DEFLATE", "LZMA", "PACKBITS")}
# libtiff gives Pillow these in the machine's byte order, and Pillow would swap them a second time.
NATIVE_ORDER = {"I;16BS": "I;16NS", "I;32BS": "I;32NS", "F;32BF": "F;32NF"}
MOST_VALUES = 1_000_000_000  # in one page, which may be a volume


def tiff_frames(stream: BinaryIO) -> Iterator[Image.Image | RawImage]:
    """Every image in the file, with only its header read. Previews and transparency masks are skipped."""
    with TiffFile(stream, is_ome=False, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:

        @cache
        def in_pillow() -> Image.Image:
            return Image.open(stream, formats=["TIFF"])

        for number, (page, is_last) in enumerate(_pages(tiff)):
            if number and page.subfiletype & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK):
                continue
            is_one_of_several = number > 0 or not is_last
            if not _suits_tifffile(page) and (frame := _pillow_frame(in_pillow, page, number)):
                yield frame
            else:
                yield from _raw_frames(tiff, page, is_one_of_several)


def _pages(tiff: TiffFile) -> Iterator[tuple[Any, bool]]:
    """Each page, and whether it is the last. tifffile itself ends quietly where a file is cut off."""
    layout, file, seen = tiff.tiff, tiff.filehandle, set()
    for page in tiff.pages:
        seen.add(page.offset)
        file.seek(page.offset)
        (n_tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
        file.seek(page.offset + layout.tagnosize + n_tags * layout.tagsize)
        following = int.from_bytes(file.read(layout.offsetsize), "big" if tiff.byteorder == ">" else "little")
        yield page, (is_last := not following or following in seen)
        if is_last:
            return
    raise ValueError("it is cut off. Copy or save it again")


def _suits_tifffile(page: Any) -> bool:
    return (
        (page.photometric in N_COLORS or _has_palette(page))
        and page.bitspersample in (8, 16, 32, 64)
        and page.compression in BUILT_IN
        and page.predictor in (PREDICTOR.NONE, PREDICTOR.HORIZONTAL)
        and page.planarconfig in (1, 2)  # Pillow forgives nonsense here, and strips of no stated length
        and any(page.databytecounts)
    )


def _has_palette(page: Any) -> bool:
    return bool(page.photometric == PHOTOMETRIC.PALETTE and page.samplesperpixel == 1)


def _pillow_frame(opened: Callable[[], Any], page: Any, number: int) -> Image.Image | RawImage | None:
    """None if Pillow does not know this kind of page."""
    try:
        (image := opened()).seek(number)
    except (OSError, SyntaxError, KeyError, ValueError):
        return None
    if page.imagedepth > 1 or (N_COLORS.get(page.photometric) == 1 and page.samplesperpixel > 2):
        return None  # it would give only the first plane
    if image.tile and (tile := image.tile[0])[0] == "libtiff" and tile[3][0] in NATIVE_ORDER:
        image.tile = [tile._replace(args=(NATIVE_ORDER[tile[3][0]], *tile[3][1:]))]
    if not (image.mode.startswith(("I", "F")) or page.dtype == np.int8):
        return image
    raw = RawImage.of(image)
    return replace(
        raw,
        read=lambda: raw.read().astype(page.dtype),  # Pillow takes int8 as unsigned, and uint32 as signed
        dtype=page.dtype,
        white=_stated_white(page),
        inverted=_is_inverted(page),
    )


def _raw_frames(tiff: TiffFile, page: Any, is_one_of_several: bool) -> Iterator[RawImage]:
    """A page is several images if it is a volume, has grey channels, or heads a stack without headers."""
    n_colors = 3 if (has_palette := _has_palette(page)) else N_COLORS.get(page.photometric, 0)
    has_colors = has_palette or 0 < n_colors <= page.samplesperpixel
    if not has_colors or page.dtype is None or page.dtype.kind not in "biuf":
        raise ValueError("its kind of TIFF is not supported. Save it as grey or RGB, in integers or floats")
    if page.size > MOST_VALUES:
        raise Image.DecompressionBombError
    if n_colors == 1 and page.samplesperpixel > 2:
        channels = [slice(channel, channel + 1) for channel in range(page.samplesperpixel)]
    else:
        channels = [slice(n_colors + (page.extrasamples[:1] != (EXTRASAMPLE.UNSPECIFIED,)))]
    n_blocks = _n_blocks(tiff, page, is_one_of_several)
    header = partial(
        RawImage,
        size=(page.imagewidth, page.imagelength),
        dtype=np.dtype(np.uint8) if has_palette else page.dtype,
        format="TIFF",
        is_animated=is_one_of_several or n_blocks * page.imagedepth * len(channels) > 1,
        info=_info(page),
        n_colors=n_colors,
        white=255 if has_palette else _stated_white(page),
        inverted=_is_inverted(page),
        premultiplied=len(channels) == 1 and page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,),
    )

    def read(block: Callable[[], np.ndarray], depth: int, kept: slice) -> np.ndarray:
        return TO_UPRIGHT.get(page.tags.valueof("Orientation"), np.asarray)(block()[depth, :, :, kept])

    for number in range(n_blocks):
        block = cache(partial(_decode, tiff, page, number))
        for depth in range(page.imagedepth):
            yield from (header(partial(read, block, depth, kept)) for kept in channels)


def _n_blocks(tiff: TiffFile, page: Any, is_one_of_several: bool) -> int:
    """ImageJ and tifffile can store a stack as one header, followed by the pixels of all its pages."""
    if not page.is_final:
        return 1
    if '"truncated": true' in (page.shaped_description or ""):
        n_blocks = math.prod(json.loads(page.shaped_description)["shape"]) // page.size
    elif page.is_imagej and not is_one_of_several:
        n_blocks = int((tiff.imagej_metadata or {}).get("images", 1))
    else:
        return 1
    room = (tiff.filehandle.size - page.dataoffsets[0]) // page.nbytes
    if 1 < room < n_blocks:
        raise ValueError("it is cut off. Copy or save it again")
    return n_blocks if room >= n_blocks > 1 else 1  # a page copied out of a stack keeps its description


def _decode(tiff: TiffFile, page: Any, block: int) -> np.ndarray:
    """As (depth, height, width, channels)."""
    if block:
        tiff.filehandle.seek(page.dataoffsets[0] + block * page.nbytes)
        values = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
    else:
        try:
            values = page.asarray(maxworkers=1)
        except (ValueError, ImportError, NotImplementedError) as error:
            if _suits_tifffile(page):
                raise
            raise ValueError(
                f"its {page.dtype} samples are packed in a way that needs imagecodecs. "
                "Run `pip install imagecodecs`, or save it with Deflate or no compression"
            ) from error
    if _has_palette(page):
        return (page.colormap.T >> 8).astype(np.uint8)[values.reshape(page.shaped[1:-1])]
    _, *volume, _ = page.shaped  # channels are stored either first or last
    return np.moveaxis(values.reshape(page.shaped), 0, -1).reshape(*volume, -1)


def _stated_white(page: Any) -> int | None:
    is_full_width = page.bitspersample in (16, 32, 64) or page.dtype.kind in "if"
    return None if is_full_width else 2**page.bitspersample - 1


def _is_inverted(page: Any) -> bool:
    return bool(page.tags.valueof("PhotometricInterpretation") == PHOTOMETRIC.MINISWHITE)


def _info(page: Any) -> dict[str, Any]:
    info = {"icc_profile": page.tags.valueof("InterColorProfile")}
    if page.resolutionunit in (2, 3) and "XResolution" in page.tags:  # by the inch, or the centimetre
        info["dpi"] = page.get_resolution("inch")
    return info
