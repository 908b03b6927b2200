"""Count the launches and bytes of one batch of hard EM on Olivetti, for docs/gpu.md.

Usage: python -m tests.backends.cuda.traffic DATA_DIR

The cpu backend learns the model. Its last batch is then done again by the cuda backend, on the stand-in.
"""

import sys
from pathlib import Path
from unittest.mock import Mock

import pandas as pd

from spnrepro.backends import get_backend
from spnrepro.backends.cuda import CudaBackend
from spnrepro.data import Olivetti
from spnrepro.evaluation.protocols import Scaling
from spnrepro.learning.architecture import make_architecture
from spnrepro.learning.hard_em import HardEM
from spnrepro.learning.leaves import quantile_leaves
from spnrepro.learning.region_graph import image_region_graph
from tests.backends.cuda.standin import Cupy


def report(title, cupy):
    table = pd.DataFrame(cupy.launches).assign(launches=1).groupby("name", sort=False).sum()
    table.loc["all"] = table.sum()
    table[["MB read", "MB written"]] = table[["bytes_read", "bytes_written"]] / 1e6
    print(f"\n{title}", table[["launches", "MB read", "MB written"]].round(1), sep="\n")
    memory = cupy.memory
    print("CuPy's own routines:", dict(memory.library_calls))
    print(f"Bytes to the device: {memory.bytes_uploaded:,}; to the host: {memory.bytes_downloaded:,}")
    print(f"Peak memory: {memory.peak_bytes / 1e6:.0f} MB")
    cupy.reset_counters()


def main(data_dir):
    images = Olivetti().load(data_dir, "olivetti").train
    rows = Scaling.of("hinted", images).standardise(images).reshape(len(images), -1)
    architecture = make_architecture(image_region_graph(64, 64, 4), quantile_leaves(rows, 4), 20)
    recorder = Mock(wraps=get_backend("cpu", n_jobs=1))
    learned = HardEM().fit(architecture, rows, recorder, seed=0)
    print(f"{len(learned.learning_curve)} iterations, {learned.circuit.n_edges:,} edges")

    cupy = Cupy("counted")
    backend = CudaBackend(cupy)
    _, _, batch, seeds, rules = recorder.parse.call_args.args
    counts, previous = recorder.merge.call_args_list[-2].args
    dense, batch, counts, previous = map(backend.to_device, (architecture, batch, counts, previous))
    cupy.reset_counters()
    counts = backend.merge(counts, previous, -1)
    counts = backend.merge(counts, backend.parse(dense, counts, batch, seeds, rules), +1)
    report(f"One batch of {len(batch)} images", cupy)
    backend.training_log_likelihood(dense, counts, batch)
    report("Their likelihood", cupy)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
