"""Time and peak memory with ten times the images, and with four times the pixels."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import zoom

from benchmarks.measuring import in_new_process, olivetti, peak_bytes, seconds, standardised
from spnrepro import ImageSPN
from spnrepro.learning.region_graph import count_image_splits
from spnrepro.report.document import Table

ITERATIONS = 12  # fixed, and past the end of the prior's ramp
CASES = {"Olivetti": (1, 1), "10× the images": (10, 1), "4× the pixels": (1, 2)}


class Fit(NamedTuple):
    n_images: int
    side: int
    n_edges: int
    seconds: float
    peak_bytes: int


def fit(copies: int, magnification: int) -> Fit:
    """More images are the faces mirrored and moved by a pixel, so that no two are the same."""
    faces = olivetti().train
    moved = [np.roll(faces, move, axis=(1, 2)) for move in [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]]
    faces = np.concatenate([*moved, *(images[:, :, ::-1] for images in moved)][:copies])
    images = standardised(zoom(faces, (1, magnification, magnification), order=1))
    model = ImageSPN(max_iter=ITERATIONS, tol=0, backend="cpu", n_jobs=1, random_state=0)
    model.fit(images[:2])
    taken = seconds(lambda: model.fit(images))
    return Fit(len(images), images.shape[1], model.n_edges_, taken, peak_bytes())


def growth() -> Table:
    fits = [in_new_process(fit, *case) for case in CASES.values()]
    base, rows = fits[0], []
    for label, one in zip(CASES, fits, strict=True):
        rows.append(
            [
                label,
                f"{one.n_images:,} of {one.side}×{one.side}",
                f"{count_image_splits(one.side, one.side, 4):,}",
                f"{one.n_edges:,} ({one.n_edges / base.n_edges:.1f}×)",
                f"{one.seconds:.1f} s",
                f"{one.seconds / one.n_images / (base.seconds / base.n_images):.1f}×",
                f"{one.peak_bytes / 1e6:,.0f} MB",
            ]
        )
    header = ["Case", "Images", "Splits", "Edges", "Fit", "Time an image", "Peak memory"]
    return Table("bench_growth", f"{ITERATIONS} iterations on one core, each in a new process.", header, rows)
