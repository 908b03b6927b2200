import io
import os
import random
import struct
import sys
import zlib

import numpy as np
import pytest
from PIL import ExifTags, Image

from spnrepro.data.levels import to_grey
from spnrepro.data.pictures import Reading, read_mask, read_picture, read_pictures
from spnrepro.errors import InputError
from tests.data.helpers import encoded, png_claiming, run_capped, scene

GREY = scene()
LOSSLESS = {
    "PNG": ["L", "P", "LA", "RGB", "RGBA"],
    "TIFF": ["L", "P", "LA", "RGB", "RGBA", "CMYK"],
    "GIF": ["L", "P"],
    "BMP": ["L", "P", "RGB", "RGBA"],
    "WEBP": ["RGB", "RGBA"],
    "PPM": ["L", "RGB"],
}


@pytest.fixture
def reread(tmp_path):
    """Save under a name that says nothing true about the content, and read again."""

    def reread(image, file_format=None, **options):
        path = tmp_path / "misnamed.Jpg"
        if isinstance(image, bytes):
            path.write_bytes(image)
        else:
            (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
                path, file_format, **options
            )
        return read_picture(path)

    return reread


@pytest.mark.parametrize(("file_format", "mode"), [(f, m) for f, modes in LOSSLESS.items() for m in modes])
def test_lossless_formats_give_the_very_pixels(reread, file_format, mode):
    assert np.array_equal(reread(Image.fromarray(GREY).convert(mode), file_format, lossless=True), GREY)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("progressive", [False, True])
def test_jpegs_give_nearly_the_pixels(reread, mode, progressive):
    grey = reread(Image.fromarray(GREY).convert(mode), "JPEG", quality=98, progressive=progressive)
    assert np.abs(grey.astype(int) - GREY).max() <= 3


def test_colour_is_weighted_and_rounded_down(reread):
    colours = np.uint8([[[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]]])
    assert reread(colours, "PNG").tolist() == [[76, 149, 29, 255]]


def test_every_colour_gets_the_grey_of_integer_arithmetic():
    for colors in np.indices((256, 256, 256), np.uint8).transpose(1, 2, 3, 0):
        assert np.array_equal(to_grey(colors), colors @ np.array([299, 587, 114]) // 1000)


@pytest.mark.parametrize("file_format", ["PNG", "TIFF", "BMP", "PPM"])
def test_black_and_white(reread, file_format):
    assert np.array_equal(reread(GREY > 128, file_format), (GREY > 128) * 255)


@pytest.mark.parametrize(
    ("file_format", "dtype", "white"),
    [
        *[(file_format, "<u2", 65535) for file_format in ("PNG", "TIFF", "PPM")],
        *[("TIFF", ">u2", 65535), ("TIFF", "i4", 65535), ("TIFF", "i4", 255)],
        *[("TIFF", "f4", 1), ("TIFF", "f4", 255)],
    ],
)
def test_deep_pictures_are_scaled_not_clipped(reread, file_format, dtype, white):
    assert np.array_equal(reread((GREY * (white / 255)).astype(dtype), file_format), GREY)


def test_a_dark_16_bit_picture_stays_dark(reread):
    assert reread(GREY.astype(np.uint16), "PNG").max() == 1


@pytest.mark.parametrize("most", [15, 1023, 65535])
def test_a_pgm_is_scaled_by_its_own_maximum(reread, most):
    assert reread(f"P2\n# text\n3 1\n{most}\n0 {most // 3} {most}\n".encode()).tolist() == [[0, 85, 255]]


def test_a_16_bit_tiff_may_count_from_white(reread):
    tags = {ExifTags.Base.PhotometricInterpretation: 0}
    assert reread(np.uint16([[0, 65535]]), "TIFF", tiffinfo=tags).tolist() == [[255, 0]]


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
def test_floats_that_are_no_grey_levels_are_refused(reread, value):
    with pytest.raises(InputError, match="not all between"):
        reread(np.float32([[0, value]]), "TIFF")


def test_what_is_transparent_shows_white(reread):
    assert reread(np.uint8([[[0, 0, 0, alpha] for alpha in (0, 51, 255)]]), "PNG").tolist() == [[255, 204, 0]]
    for image in (np.uint8([[7, 0]]), np.uint16([[7, 0]]), Image.fromarray(np.uint8([[7, 0]])).convert("P")):
        assert reread(image, "PNG", transparency=7).tolist() == [[255, 0]]


@pytest.mark.parametrize(
    ("file_format", "mode"), [("PNG", "RGBA"), ("TIFF", "CMYK"), ("GIF", "P"), ("BMP", "RGB")]
)
def test_colour_can_be_kept(tmp_path, file_format, mode):
    colors = np.uint8([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 0]]])
    Image.fromarray(colors).convert(mode).save(tmp_path / "a", file_format)
    Image.fromarray(GREY[:2, :2]).save(tmp_path / "b", file_format)
    read = read_pictures([tmp_path / "a", tmp_path / "b"], (2, 2), "crop", "", Reading(color=True))
    assert np.array_equal(read, [colors, np.dstack([GREY[:2, :2]] * 3)])


BRIGHT_AND_DARK = np.uint8([[7, 255, 0, 255]])


@pytest.mark.parametrize(
    ("name", "pixels", "options"),
    [
        ("rgba.png", np.dstack([BRIGHT_AND_DARK] * 3 + [np.uint8([[0, 255, 255, 255]])]), {}),
        ("soft_eraser.webp", np.dstack([BRIGHT_AND_DARK] * 3 + [np.uint8([[180, 255, 255, 254]])]), {}),
        ("grey_and_alpha.tif", np.dstack([BRIGHT_AND_DARK, np.uint8([[0, 255, 255, 255]])]), {}),
        ("one_level.png", BRIGHT_AND_DARK, {"transparency": 7}),
        ("palette.gif", BRIGHT_AND_DARK, {"transparency": 7}),
        ("deep.png", BRIGHT_AND_DARK * np.uint16(257), {"transparency": 7 * 257}),
    ],
)
def test_a_mask_with_transparency_means_only_that(tmp_path, name, pixels, options):
    Image.fromarray(pixels).save(tmp_path / name, lossless=True, **options)
    assert read_mask(tmp_path / name).tolist() == [[True, False, False, False]]
    assert read_mask(tmp_path / name, transparency=False)[0, 1:].tolist() == [True, False, True]


@pytest.mark.parametrize("pixels", [np.uint8([[[255, 255], [0, 255]]]), np.uint16([[1, 0]]), [[True, False]]])
def test_an_opaque_mask_means_its_white_part(tmp_path, pixels):
    Image.fromarray(np.array(pixels)).save(tmp_path / "mask.png")
    assert read_mask(tmp_path / "mask.png").tolist() == [[True, False]]


STORED_AS = {
    1: GREY,
    2: GREY[:, ::-1],
    3: GREY[::-1, ::-1],
    4: GREY[::-1],
    5: GREY.T,
    6: np.rot90(GREY),
    7: GREY[::-1, ::-1].T,
    8: np.rot90(GREY, -1),
    0: GREY,
}


@pytest.mark.parametrize("orientation", STORED_AS)
@pytest.mark.parametrize("file_format", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_pictures_are_turned_upright_once(reread, file_format, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    options = {"quality": 98} if file_format == "JPEG" else {"lossless": True}
    grey = reread(STORED_AS[orientation].copy(), file_format, exif=exif, **options)
    assert np.abs(grey.astype(int) - GREY).max() <= 3


def test_damaged_exif_does_not_cost_the_picture(reread):
    assert np.array_equal(reread(GREY, "PNG", exif=b"Exif\0\0nonsense"), GREY)


@pytest.mark.parametrize("file_format", ["GIF", "TIFF", "PNG", "WEBP"])
def test_of_several_frames_the_first_is_read(reread, file_format):
    more = [Image.fromarray(255 - GREY)]
    assert np.array_equal(reread(GREY, file_format, save_all=True, append_images=more, lossless=True), GREY)


def test_a_large_jpeg_gives_what_its_png_does(tmp_path):
    paths = [tmp_path / "a.png", tmp_path / "a.jpg"]
    for path in paths:
        Image.fromarray(scene(1203, 1601)).save(path)
    from_png, from_jpeg = read_pictures(paths, (32, 32), "crop", "").astype(int)
    assert np.array_equal(read_picture(paths[0]), scene(1203, 1601))  # more than one strip
    assert np.abs(from_png - from_jpeg).max() <= 2


@pytest.mark.parametrize("file_format", ["JPEG", *LOSSLESS])
def test_damage_gives_a_picture_or_a_message(reread, file_format):
    whole, rng = encoded(GREY, file_format), random.Random(0)
    for length in (0, 10, len(whole) * 2 // 3):
        with pytest.raises(InputError, match=r"misnamed\.Jpg"):
            reread(whole[:length])
    for _ in range(40):
        damaged = io.BytesIO(whole)
        damaged.seek(rng.randrange(len(whole) // 8, len(whole)))
        damaged.write(rng.randbytes(2))
        try:
            grey = reread(damaged.getvalue())
        except InputError:
            continue
        assert (grey.ndim, grey.dtype) == (2, np.uint8)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.png")
    with pytest.raises(InputError, match="not a regular file"):
        read_picture(tmp_path / "pipe.png")


def test_pillows_own_limit_is_left_as_it_was(reread):
    before = Image.MAX_IMAGE_PIXELS
    with pytest.raises(InputError, match="past the limit"):
        reread(png_claiming(16_000, 16_000))
    assert before == Image.MAX_IMAGE_PIXELS


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a working cap on memory")
def test_with_little_memory_bombs_are_refused_and_the_largest_photos_read(tmp_path):
    for i, size in enumerate([(16_000, 16_000), (60_000, 60_000), (1, 200_000_000)]):
        (tmp_path / f"bomb{i}.png").write_bytes(png_claiming(*size))
    Image.new("L", (16_320, 12_240), 90).save(tmp_path / "photo.jpg")
    code = """
        from spnrepro.data.pictures import read_pictures
        for path in map(Path, sys.argv[1:]):
            try:
                print(read_pictures([path], (64, 64), "crop", "").mean())
            except ValueError as error:
                print(str(error).strip())
    """
    *refusals, photo = run_capped(code, *sorted(tmp_path.iterdir())).splitlines()
    assert ["past the limit of 250,000,000 pixels" in refusal for refusal in refusals] == [True] * 3
    assert photo == "90.0"


def png_of(bits, color_type, width, row, transparent):
    """One row. Pillow writes neither grey of under 8 bits nor colour of 16."""
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, 1, bits, color_type, 0, 0, 0),
        b"tRNS" + struct.pack(f">{len(transparent)}H", *transparent),
        b"IDAT" + zlib.compress(b"\0" + row),
        b"IEND",
    ]
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.parametrize(
    ("png", "expected"),
    [
        (png_of(4, 0, 2, bytes([0x53]), [5]), [255, 51]),
        (png_of(2, 0, 2, bytes([0b0110_0000]), [1]), [255, 170]),
        (png_of(1, 0, 2, bytes([0b0100_0000]), [0]), [255, 255]),
        (png_of(16, 2, 2, bytes([9, 1] * 3 + [1, 9] * 3), [0x0901] * 3), [255, 1]),
    ],
    ids=["4 bits", "2 bits", "1 bit", "16-bit colour"],
)
def test_a_transparent_level_shows_white_at_any_depth(reread, png, expected):
    assert reread(png).tolist() == [expected]


@pytest.mark.parametrize("kind", ["palette", "colours", "grey", "outlined", "deep"])
def test_every_object_of_a_label_image_is_hidden(tmp_path, kind):
    labels = np.kron(np.uint8([[0, 1, 0, 3]]), np.ones((2, 2), np.uint8))
    image = Image.frombytes("P", labels.shape[::-1], labels.tobytes())
    image.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0])
    {
        "palette": image,
        "colours": image.convert("RGB"),
        "grey": Image.fromarray(labels),
        "outlined": Image.fromarray(np.where(labels == 3, np.uint8(255), labels)),
        "deep": Image.fromarray(np.where(labels == 3, np.uint16(1000), labels)),
    }[kind].save(tmp_path / "objects.png")
    assert np.array_equal(read_mask(tmp_path / "objects.png"), labels > 0)


@pytest.mark.parametrize("name", ["stroke.png", "stroke.jpg"])
def test_a_soft_edge_and_a_jpegs_noise_are_no_objects(tmp_path, name):
    stroke = np.tile(np.uint8([0, 0, 0, 40, 200, 255, 255, 200, 40, 0, 0, 0]), (9, 1))
    Image.fromarray(stroke).save(tmp_path / name)
    assert np.array_equal(read_mask(tmp_path / name), stroke > 127)
