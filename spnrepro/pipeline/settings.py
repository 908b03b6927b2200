"""The composed config, checked once and turned into typed settings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import joblib
import platformdirs

from spnrepro.backends import BACKEND_NAMES, get_backend
from spnrepro.data import Dataset
from spnrepro.errors import InputError
from spnrepro.evaluation.masks import SIDES
from spnrepro.evaluation.protocols import PROTOCOLS
from spnrepro.pipeline.methods import Method, build
from spnrepro.pipeline.store_address import database_file, resolve_uri
from spnrepro.pipeline.values import folder, known_keys, listed, one_of, whole_number, writable_folder

STAGES = ("download", "prepare", "architecture", "train", "evaluate", "report")
TASKS = ("completion", "classification", "claims")
SPLITS = ("test", "validation")
KEYS = (
    *("dataset", "method", "tasks", "stage", "categories", "protocols", "sides", "seeds", "split"),
    *("per_dataset", "claims", "executor", "backend", "n_jobs"),
    *("data_dir", "cache_dir", "output_dir", "save_models", "tracking_uri", "tracking_experiment"),
)
PER_DATASET = {"categories": None, "classes": None, "sides": ["left", "bottom"], "seeds": [0]}
LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True, eq=False)
class Source:
    """A data set, and what is to be run on it."""

    name: str
    dataset: Dataset
    categories: list[str] | None  # used unless the top-level `categories` is given; None: all
    classes: list[str] | None  # the categories to classify; None: all that are selected
    sides: list[str]
    seeds: list[int]

    @classmethod
    def from_config(cls, name: str, config: dict[str, Any]) -> Self:
        own = known_keys(f"per_dataset.{name}.", config["per_dataset"].get(name, {}), PER_DATASET)
        given = {key: config[key] for key in ("sides", "seeds") if config[key] is not None}
        chosen = {**PER_DATASET, **own, **given}
        return cls(
            name,
            build(f"dataset.{name}", config["dataset"][name]),
            _names("categories", chosen["categories"]),
            _names("classes", chosen["classes"]),
            [one_of("side", side, SIDES) for side in listed("sides", chosen["sides"])],
            [whole_number("seeds", seed, 0, LARGEST_SEED) for seed in listed("seeds", chosen["seeds"])],
        )


@dataclass(frozen=True, eq=False)
class Settings:
    """See conf/config.yaml for what each one means."""

    config: dict[str, Any]
    tasks: list[str]
    stage: str
    sources: list[Source]
    categories: list[str] | None
    methods: list[Method]
    protocols: list[str]
    split: str
    executor: dict[str, Any]
    backend: str  # never "auto"
    n_jobs: int
    data_dir: Path
    cache_dir: Path
    output_dir: Path | None
    save_models: bool
    tracking_uri: str | None
    tracking_experiment: str

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        config = known_keys("", {"dataset": {}, "method": {}, **config}, KEYS)
        for key in KEYS:
            if key not in config:
                raise InputError(f"The key {key} is missing. Give it a value instead of removing it.")
        for key in ("dataset", "method", "per_dataset", "executor"):
            if not isinstance(config[key], dict):
                raise InputError(f"{key} holds keys and their values, not {config[key]!r}.")
        if not isinstance(config["save_models"], bool):
            raise InputError(f"save_models is true or false, not {config['save_models']!r}.")
        executor = _executor(config["executor"])
        backend = _backend(config["backend"], on_other_machines=bool(executor.get("address")))
        output_dir = config["output_dir"]
        settings = cls(
            config=config,
            tasks=[one_of("task", task, TASKS) for task in listed("tasks", config["tasks"])],
            stage=one_of("stage", config["stage"], STAGES),
            sources=[Source.from_config(name, config) for name in config["dataset"]],
            categories=_names("categories", config["categories"]),
            methods=[Method.from_config(name, own, backend) for name, own in config["method"].items()],
            protocols=[
                one_of("protocol", name, PROTOCOLS) for name in listed("protocols", config["protocols"])
            ],
            split=one_of("split", config["split"], SPLITS),
            executor=executor,
            backend=backend,
            n_jobs=_cores(config["n_jobs"]),
            data_dir=folder("data_dir", config["data_dir"] or platformdirs.user_cache_dir("spnrepro")),
            cache_dir=writable_folder("cache_dir", config["cache_dir"]),
            output_dir=None if output_dir is None else writable_folder("output_dir", output_dir),
            save_models=config["save_models"],
            tracking_uri=tracking_uri(config["tracking_uri"]),
            tracking_experiment=str(config["tracking_experiment"] or "spnrepro"),
        )
        settings._check_there_is_work()
        return settings

    def reaches(self, stage: str) -> bool:
        return STAGES.index(stage) <= STAGES.index(self.stage)

    def _check_there_is_work(self) -> None:
        if self.tasks != ["claims"] and not (self.sources and self.methods):
            raise InputError("Choose at least one data set and one method: dataset=olivetti method=spn.")
        if self.tasks == ["classification"] and not any(method.is_density for method in self.methods):
            raise InputError("Classification needs a method that gives likelihoods, such as method=spn.")


def tracking_uri(value: Any) -> str | None:
    if value is None:
        return None
    uri = resolve_uri(str(value))
    if database := database_file(uri):
        writable_folder("tracking_uri", database.parent)
    return uri


def _names(key: str, value: Any) -> list[str] | None:
    return None if value is None else [str(name) for name in listed(key, value)]


def _cores(n_jobs: Any) -> int:
    available = joblib.cpu_count()  # it respects affinity, containers and Slurm
    return available if n_jobs in (None, -1) else min(whole_number("n_jobs", n_jobs, 1), available)


def _backend(name: Any, on_other_machines: bool) -> str:
    name = one_of("backend", name, BACKEND_NAMES)
    return name if on_other_machines and name != "auto" else get_backend(name).name


def _executor(config: dict[str, Any]) -> dict[str, Any]:
    if one_of("executor", config.get("name"), ("local", "dask")) == "local":
        return known_keys("executor.", config, ["name"])
    whole_number("executor.timeout", config.get("timeout"), 1)
    return known_keys("executor.", config, ["name", "address", "timeout"])
