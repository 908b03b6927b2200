"""Whole commands, from the start of a new process to its end."""

import subprocess
import sys
import tempfile

import joblib

from benchmarks.measuring import data_dir, median_seconds, seconds
from spnrepro.report.document import Table

FIRST_FIT = "import numpy, spnrepro; spnrepro.ImageSPN(backend='cpu', max_iter=1).fit(numpy.eye(64)[None])"
TABLE_1_COLUMN = ["dataset=[olivetti,caltech101]", "method=spn", "protocols=[hinted]", "backend=cpu"]


def python(*arguments: str, folder: str | None = None) -> None:
    subprocess.run([sys.executable, *arguments], check=True, cwd=folder, stdout=subprocess.DEVNULL)


def commands() -> Table:
    (start,) = median_seconds(lambda: python("-c", FIRST_FIT), rounds=3)
    run = ["-m", "spnrepro.pipeline.cli", *TABLE_1_COLUMN, f"data_dir={data_dir()}"]
    with tempfile.TemporaryDirectory() as folder:
        python(*run, "stage=prepare", "tracking_uri=null", folder=folder)
        column = seconds(lambda: python(*run, folder=folder))
    rows = [
        ["Start Python, load the cached kernels, and fit one 64×64 image", f"{start:.1f}"],
        [
            f"Table 1's SPN column on {joblib.cpu_count()} cores: 102 fits, MLflow and the report",
            f"{column:.0f}",
        ],
    ]
    return Table(
        "bench_commands", "Whole commands, with the images already prepared.", ["Command", "Seconds"], rows
    )
