"""A hash of the source that computes a result, and of no other.

The source is found by following import statements, without running them. Comments, docstrings and layout
do not count. An installed library counts by its version. Where the files may not show the code that this
process runs, there is no hash, and Uncertain is raised.
"""

import ast
import hashlib
import re
import sys
import sysconfig
import time
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

import psutil

from spnrepro.moved import NEW_HOMES
from spnrepro.pipeline.execution.uncertain import Uncertain, check_as_written, check_self_contained

OWN_PACKAGES = frozenset({"spnrepro", "baselines"})
COMPUTE_NOTHING = (
    *("spnrepro.errors", "spnrepro.files", "spnrepro.report"),
    *(f"spnrepro.pipeline.{name}" for name in ("commands", "config", "context", "execution", "fit", "task")),
)
GPU_ONLY = ("spnrepro.backends.cuda", "cupy")
DISTRIBUTIONS = {"sklearn": "scikit-learn", "skimage": "scikit-image", "PIL": "pillow", "hydra": "hydra-core"}
KERNEL_SUFFIXES = (".cu", ".cuh")
BLOCKS = ("body", "orelse", "handlers", "finalbody", "cases")  # where a statement holds others
RELATIVE_MODULE = re.compile(r"(\.\w+)+")
LIBRARIES = frozenset({"numpy", "scipy", "sklearn", "skimage", "pandas", "numba", "hydra"})  # never followed

_began = psutil.Process().create_time()  # until a run begins
if sys.platform == "linux":  # where that is counted from a boot time in whole seconds, and in hundredths
    _began += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time() + 0.01
_imported_after: dict[str, float] = {}  # for the modules that were loaded when the present run began


class Code(NamedTuple):
    """The code that a key names."""

    modules: frozenset[str]
    on_gpu: bool
    digest: str

    def doubt(self) -> str:
        """Why this process may be running other code than that. Empty if it is not."""
        try:
            if code_digest(self.modules, self.on_gpu) == self.digest:
                return ""
        except Uncertain as reason:
            return str(reason)
        return "the worker's code or library versions differ from the driver's, as after an edit during a run"


def begin_run() -> None:
    """Call before a run imports its methods. Files may have changed since an earlier run in this process."""
    global _began, _imported_after
    _imported_after = {module: _imported_after.get(module, _began) for module in list(sys.modules)}
    _began = time.time()
    for remembered in (_digest, _check_loaded, _version, _source_file, _source, _imports, _imported_modules):
        remembered.cache_clear()


def code_digest(modules: frozenset[str], on_gpu: bool = False) -> str:
    try:
        digest, reached = _digest(modules, on_gpu)
        for module in filter(sys.modules.get, reached):
            _check_loaded(module)
    except (OSError, SyntaxError, ImportError) as error:
        raise Uncertain(f"its source cannot be read ({error})") from error
    return digest


@cache
def _digest(modules: frozenset[str], on_gpu: bool) -> tuple[str, list[str]]:
    found = dependencies(modules, on_gpu)
    return hashlib.sha256(repr([sys.version_info[:2], *sorted(found.items())]).encode()).hexdigest(), [*found]


@cache
def _check_loaded(module: str) -> None:
    """Once a loaded module has passed, later edits of its file cannot reach it."""
    if (path := _source_file(module)) is None:
        return
    is_library = "site-packages" in path.parts
    # A copy can keep its modification time, but not its change time. Installers' hard links move the latter.
    changed = path.stat().st_mtime if is_library or sys.platform == "win32" else path.stat().st_ctime
    if changed > _imported_after.get(module, _began):
        raise Uncertain(f"{path} changed while Python was running. Restart Python to cache its results")
    if not is_library and path.suffix == ".py":
        check_as_written(module, path, _source(path).tree)


def dependencies(modules: frozenset[str], on_gpu: bool = False) -> dict[str, str]:
    """Every module that `modules` reach, with its bare source, and every library, with its version."""
    followed = OWN_PACKAGES | {_package_of(module) for module in modules} - LIBRARIES
    skipped = COMPUTE_NOTHING if on_gpu else COMPUTE_NOTHING + GPU_ONLY
    found: dict[str, str] = {}
    waiting = [*modules, "numpy", "scipy"]  # the other libraries compute through these two
    while waiting:
        module = waiting.pop()
        package = _package_of(module)
        if module in found or _is_within(module, skipped) or _is_standard(package):
            continue
        path = _source_file(module if package in followed else package) or _source_file(module)
        is_installed = path is not None and package not in OWN_PACKAGES and _is_installed(package, path)
        if is_installed and package not in followed and _version(package):
            found[package] = _version(package)
            continue
        if package not in OWN_PACKAGES and module != package:  # importing it runs its packages' code too
            waiting.append(module.rpartition(".")[0])
        if (path := _source_file(module)) is None:
            if sys.modules.get(module) and not hasattr(sys.modules[module], "__path__"):
                raise Uncertain(f"the module {module} has no file")
            found[module] = ""  # a plain folder, or an optional import that is not there
        elif path.suffix != ".py":
            found[module] = hashlib.sha256(path.read_bytes()).hexdigest()
        else:
            found[module] = _source(path).bare
            waiting.extend(_imported_modules(module))
            if package not in OWN_PACKAGES and not is_installed:
                check_self_contained(path, _source(path).tree)
        if path and _is_within(module, GPU_ONLY):  # its kernels are read as text, not imported
            kernels = (file for file in path.parent.rglob("*") if file.suffix in KERNEL_SUFFIXES)
            found |= {file.name: file.read_text(encoding="utf-8") for file in kernels}
    return found


def _is_within(module: str, packages: tuple[str, ...]) -> bool:
    return f"{module}.".startswith(tuple(f"{package}." for package in packages))


def _is_standard(package: str) -> bool:
    """A user's file can take the name of a standard module, such as statistics.py."""
    if package not in sys.stdlib_module_names:
        return False
    path = _source_file(package)
    return path is None or path.suffix != ".py" or path.is_relative_to(Path(ast.__file__).parent)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _is_installed(package: str, path: Path) -> bool:
    if "site-packages" in path.parts or path.is_relative_to(sysconfig.get_path("purelib")):
        return True
    # Elsewhere, as after `pip install --target`. An editable package's RECORD does not lie beside its source.
    return any(
        found.read_text("RECORD") and path.is_relative_to(str(found.locate_file("")))
        for found in metadata.distributions(name=DISTRIBUTIONS.get(package, package))
    )


@cache
def _version(package: str) -> str:
    """Empty if it has none. What was installed from a folder or from git can change and keep its version."""
    found = list(metadata.distributions(name=DISTRIBUTIONS.get(package, package)))
    found = found or [*map(metadata.distribution, metadata.packages_distributions().get(package, []))]
    if found and found[0].read_text("direct_url.json"):
        return f"{found[0].version} {found[0].read_text('RECORD')}"
    return found[0].version if found else ""


@cache
def _source_file(module: str) -> Path | None:
    """Where a module's file is. Unlike importlib's find_spec, this imports no parent package."""
    package, *parts = module.split(".")
    spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
    for part in parts:
        folders = list(spec.submodule_search_locations or []) if spec else []
        spec = PathFinder.find_spec(part, folders)
        if spec and spec.origin is None:  # a folder without __init__.py
            spec.submodule_search_locations = [str(Path(folder, part)) for folder in folders]
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


class Source(NamedTuple):
    bare: str  # without docstrings, and without what only a type checker reads
    imports: list[ast.AST]

    @property
    def tree(self) -> ast.Module:
        """Not kept, since it is far larger than its text."""
        return ast.parse(self.bare)


@cache
def _source(path: Path) -> Source:
    return _parsed(path.read_bytes() if path.suffix == ".py" else b"")


@cache
def _parsed(text: bytes) -> Source:
    tree = ast.parse(text)
    statements: list[ast.AST] = [tree]
    for node in statements:  # `ast.walk` would go through every expression too
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
        elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            node.body = [ast.Pass()]
        statements += [inner for block in BLOCKS for inner in getattr(node, block, ())]
    imports: list[ast.AST] = [node for node in statements if isinstance(node, ast.Import | ast.ImportFrom)]
    return Source(ast.unparse(tree), imports)


@cache
def _imports(module: str) -> list[tuple[str, ast.alias | None]]:
    return list(_import_statements(module))


def _import_statements(module: str) -> Iterator[tuple[str, ast.alias | None]]:
    """(source module, imported name) for each import in a module, those inside functions included."""
    path = _source_file(module)
    if path is None:
        return
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(_source(path).tree) if module == package else _source(path).imports:
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((source, alias) for alias in node.names)
        elif isinstance(node, ast.Dict):  # a package's lazy exports, as {"Name": ".module"}
            for name, home in zip(node.keys, node.values, strict=True):
                if (
                    isinstance(name, ast.Constant)
                    and isinstance(home, ast.Constant)
                    and RELATIVE_MODULE.fullmatch(str(home.value))
                ):
                    yield f"{package}{home.value!s}", ast.alias(str(name.value))


@cache
def _imported_modules(module: str) -> frozenset[str]:
    homes = (_home_of(source, alias.name) if alias else source for source, alias in _imports(module))
    return frozenset(NEW_HOMES.get(home, home) for home in homes)


def _home_of(module: str, name: str) -> str:
    """The module behind `from module import name`. A package that passes a name on is looked through."""
    path = _source_file(module)
    if path is None and _source_file(f"{module}.{name}"):
        return f"{module}.{name}"
    if path is None or path.name != "__init__.py":
        return module
    if _package_of(module) in OWN_PACKAGES:
        for source, alias in _imports(module):
            if alias and (alias.asname or alias.name) == name and source != module:
                return _home_of(source, alias.name)
    return f"{module}.{name}" if _source_file(f"{module}.{name}") else module
