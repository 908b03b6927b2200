"""The first three stages: download, prepare and architecture. Bad data is refused here, before any fit."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from spnrepro.data import Category
from spnrepro.errors import InputError, unknown_name
from spnrepro.evaluation.masks import hidden_mask
from spnrepro.pipeline.groundwork import decode, measure_graph
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.settings import Settings, Source
from spnrepro.pipeline.units import Deferred, Unit

Names = dict[Source, list[str]]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A category whose images are in the cache, already cut as the `split` setting asks."""

    source: Source
    name: str
    digest: str
    shape: tuple[int, int]
    n_train: int
    n_test: int
    load: Callable[[], Category]

    @property
    def dataset(self) -> str:
        return self.source.name

    @property
    def deferred(self) -> Deferred:
        return Deferred(self.digest, self.load)


def download(settings: Settings) -> Names:
    """Fetch what is missing, and return every category of every data set."""
    for source in settings.sources:
        source.dataset.download(settings.data_dir)
    return {source: source.dataset.categories(settings.data_dir) for source in settings.sources}


def select(settings: Settings, available: Names) -> Names:
    """`categories` picks across data sets. One that is a single category, like Olivetti, is always kept."""
    if settings.categories is None:
        return {source: _find(source.categories or names, names) for source, names in available.items()}
    wanted = _find(settings.categories, [name for names in available.values() for name in names])
    return {
        source: names if len(names) == 1 else [name for name in wanted if name in names]
        for source, names in available.items()
    }


def prepare(session: Session, selected: Names) -> list[Prepared]:
    data_dir, split = session.settings.data_dir, session.settings.split

    def category(unit: Unit, outcome: Outcome) -> Category:
        whole = Category(unit.labels["dataset"], unit.labels["category"], **outcome.arrays)
        return whole.validation() if split == "validation" else whole

    def reload(unit: Unit) -> Category:
        return category(unit, session.stored(unit.key))

    units = {}
    for source, names in selected.items():
        for name in names:
            arguments = {"dataset": source.dataset, "data_dir": data_dir, "category": name}
            arguments["fingerprint"] = source.dataset.fingerprint(data_dir, name)
            labels = {"dataset": source.name, "category": name}
            units[Unit.of(decode, arguments, labels=labels, kind="prepare")] = source

    prepared = {}
    for unit, outcome in session.stream(list(units), "prepare", local=True):  # the files are on this machine
        images = category(unit, outcome)
        n_train, height, width = images.train.shape
        sizes = (height, width), n_train, len(images.test)
        prepared[unit] = Prepared(units[unit], images.name, images.digest, *sizes, partial(reload, unit))
    _refuse_failures(session)
    return [prepared[unit] for unit in units]


def architecture(session: Session, prepared: list[Prepared]) -> list[dict[str, Any]]:
    """Check every method and side against every image size, and describe the region graphs."""
    units = []
    for source, image_shape in dict.fromkeys((category.source, category.shape) for category in prepared):
        for method in session.settings.methods:
            height, width = (min(length, method.image_size or length) for length in image_shape)
            for side in source.sides:
                hidden_mask(side, height, width)
            if hasattr(method.template, "check_size"):
                method.template.check_size(height, width)
            if isinstance(block_size := getattr(method.template, "block_size", None), int):
                shape = {"height": height, "width": width, "block_size": block_size}
                labels = {"dataset": source.name, "method": method.name}
                units.append(Unit.of(measure_graph, shape, labels=labels, kind="architecture"))
    outcomes = dict(session.stream(units, "architecture", local=True))
    _refuse_failures(session)
    graphs = [{**unit.labels, **unit.arguments, **outcomes[unit].rows[0]} for unit in units]
    for graph in graphs:
        session.console.print(
            "  {method} on {dataset}, {height}×{width}: "
            "{regions:,} regions, {splits:,} splits, {levels} levels".format(**graph)
        )
    return graphs


def _refuse_failures(session: Session) -> None:
    if session.failures:
        raise InputError("\n".join(dict.fromkeys(failure.message for _, failure in session.failures)))


def _find(wanted: list[str], names: list[str]) -> list[str]:
    """An accent may be typed as one character and stored as two, or the other way round."""
    spellings = {unicodedata.normalize("NFC", name): name for name in names}
    found = []
    for name in wanted:
        if name not in names and unicodedata.normalize("NFC", name) not in spellings:
            raise unknown_name("category", name, names)
        found.append(name if name in names else spellings[unicodedata.normalize("NFC", name)])
    return list(dict.fromkeys(found))
