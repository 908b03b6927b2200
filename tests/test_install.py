"""The package as users get it: built, installed outside the checkout, and run from another folder."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PACKAGES = {"spnrepro": "spnrepro", "conf": "spnrepro/conf", "baselines": "baselines"}
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]  # dependencies come from this environment


def run(*command, cwd):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_under(folder):
    return {
        path.relative_to(folder).as_posix()
        for path in folder.rglob("*")
        if path.is_file() and path.parent.name != "__pycache__" and not path.name.startswith(".")
    }


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree's sources as a repository, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("repository")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Sources"]):
        run(*git, *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def cache_dir(tmp_path_factory):
    """Shared, so that the second installation, having the same code, need not compile the kernels again."""
    return tmp_path_factory.mktemp("cache")


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_is_whole_and_runs_the_demo(repository, cache_dir, tmp_path, origin):
    requirement = f"git+{repository.as_uri()}"
    if origin == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository, cwd=tmp_path)
        [requirement] = tmp_path.glob("spnrepro-*.whl")
    venv.create(tmp_path / "venv", symlinks=True)
    [site_packages] = tmp_path.glob("venv/lib/python*/site-packages")
    # A plain path lends the dependencies, but not the hook that makes the checkout importable.
    (site_packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python = tmp_path / "venv/bin/python"
    run(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", requirement, cwd=tmp_path)

    for source, installed in PACKAGES.items():
        assert files_under(repository / source) <= files_under(site_packages / installed)
    location = run(python, "-c", "import spnrepro; print(spnrepro.__file__)", cwd=tmp_path)
    assert Path(location.strip()).resolve().is_relative_to(site_packages.resolve())

    run(tmp_path / "venv/bin/spnrepro", "experiment=demo", f"cache_dir='{cache_dir}'", cwd=tmp_path)
    output = tmp_path / "outputs/demo"
    assert pd.read_csv(output / "completion.csv").query("method == 'spn'").mse.gt(0).any()
    assert (output / "report.html").stat().st_size > 0
    assert (output / "figures/completions.png").stat().st_size > 0
