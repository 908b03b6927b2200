"""A folder to run the command in, and ways to look at what it left there."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import joblib
import pandas as pd
import pytest

from spnrepro.pipeline.cli import main

ROOT = Path(__file__).parents[2]
SIGKILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, that kills outright
PATIENCE = 600  # seconds; only a hang takes this long
ENVIRONMENT = {"PYTHONPATH": str(ROOT), "MLFLOW_DISABLE_TELEMETRY": "true"}
needs_two_cores = pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")


class Workspace:
    """By default a run is one digit, the scripted method, one core, no report and no MLflow."""

    def __init__(self, folder, control):
        self.folder, self.control = folder, control
        self.uri = f"sqlite:///{folder}/mlflow.db"
        self.tracked = f"tracking_uri={self.uri}"
        control.mkdir(exist_ok=True)
        self.write_config(
            "method/scripted.yaml",
            f"# @package method.scripted\n_target_: tests.pipeline.scripted.Scripted\n"
            f"control: {control}\nnoise: 0.1\n",
        )

    def write_config(self, name, text):
        path = self.folder / "configs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())

    def arguments(self, *overrides):
        defaults = {
            "dataset": "digits",
            "categories": "[zero]",
            "method": "scripted",
            "protocols": "[strict]",
            "backend": "numpy",
            "n_jobs": 1,
            "stage": "evaluate",
            "tracking_uri": "null",
            "cache_dir": self.folder / "cache",
            "output_dir": self.folder / "out",
        }
        given = {override.partition("=")[0] for override in overrides}
        kept = [f"{key}={value}" for key, value in defaults.items() if key not in given]
        return ["--config-dir", str(self.folder / "configs"), *kept, *overrides]

    def run(self, *overrides):
        return main(self.arguments(*overrides))

    def started(self, *overrides):
        return process("-m", "spnrepro.pipeline.cli", *self.arguments(*overrides), cwd=self.folder)

    def order(self, name):
        (self.control / name).touch()

    def cancel(self, name):
        (self.control / name).unlink()

    def fits(self):
        """(process, seed, n_jobs) of each scripted fit since the last call."""
        log = self.control / "fits"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [tuple(map(int, line.split())) for line in lines]

    def table(self, folder="out"):
        rows = pd.read_csv(self.folder / folder / "completion.csv", dtype={"category": str})
        return rows.drop(columns=["fit_seconds", "complete_seconds"])

    def client(self, uri=None):
        from spnrepro.pipeline.tracking.store import MlflowClient

        return MlflowClient(uri or self.uri)

    def runs(self, kind=None, uri=None):
        """MLflow's runs, oldest first."""
        client = self.client(uri)
        experiment = client.get_experiment_by_name("spnrepro").experiment_id
        runs = client.search_runs([experiment], order_by=["start_time"])
        return [run for run in runs if kind in (None, run.data.tags["kind"])]

    def statuses(self, kind=None, uri=None):
        return [run.info.status for run in self.runs(kind, uri)]


@contextmanager
def process(*arguments, cwd):
    """A Python process in a group of its own, all of which is gone when the block ends."""
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=cwd,
        env=os.environ | ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as started:
        try:
            yield started
        finally:
            with suppress(OSError):
                getattr(os, "killpg", os.kill)(started.pid, SIGKILL)


def output_of(started, exit_code=0):
    output = started.communicate(timeout=PATIENCE)[0]
    assert started.returncode == exit_code, output
    assert "Traceback" not in output, output
    return output


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
