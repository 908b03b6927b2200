"""What a run records about itself."""

import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import joblib

from spnrepro.pipeline.store_address import without_password

PACKAGES = (
    *("spnrepro", "numpy", "scipy", "scikit-learn", "numba", "pillow", "hydra-core", "mlflow"),
    *("cupy-cuda12x", "cupy-cuda13x"),
)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
    return f"{joblib.cpu_count()} cores, {processor}, {platform.system()}"


def shareable(config: Mapping[str, Any]) -> dict[str, Any]:
    """The config as it may be stored and sent on."""
    return {
        **config,
        "tracking_uri": config["tracking_uri"] and without_password(str(config["tracking_uri"])),
    }


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys joined with dots, as the command line spells them."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat
