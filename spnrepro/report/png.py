"""A plot as a PNG file. Drawing is most of a report's time, so each file records what it was drawn from."""

import io
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path

import joblib
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from spnrepro.report.document import Plot
from spnrepro.report.style import DPI, STYLE

STAMP = "spnrepro inputs"
PACKAGES_THAT_DRAW = ("report", "evaluation", "tasks")


def render_png(plot: Plot, earlier: Path | None = None) -> bytes:
    """The file `earlier` serves again if it is whole, and the same code drew it from the same numbers."""
    stamp = joblib.hash((plot, _code_digest()))
    if earlier and _stamp_of(earlier) == stamp:
        return earlier.read_bytes()
    stream, notes = io.BytesIO(), PngInfo()
    notes.add_text(STAMP, stamp)
    as_image(plot).save(stream, "png", pnginfo=notes)
    return stream.getvalue()


def as_image(plot: Plot) -> Image.Image:
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text still has the name in full
        figure = plot.draw()
        figure.set_dpi(DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    image = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    if plot.shows_color:
        return image
    # One byte a pixel makes the page a third of the size.
    return image.convert("L") if plot.shows_data else image.quantize(128, Image.Quantize.MAXCOVERAGE)


def _stamp_of(path: Path) -> str | None:
    try:
        with Image.open(path, formats=["PNG"]) as image:
            image.verify()
            return image.info.get(STAMP)
    except (OSError, SyntaxError):  # Pillow calls a wrong checksum a syntax error
        return None


@cache
def _code_digest() -> str:
    root = Path(__file__).parents[1]
    sources = [path for package in PACKAGES_THAT_DRAW for path in sorted((root / package).rglob("*.py"))]
    return joblib.hash(([path.read_bytes() for path in sources], version("matplotlib")))
