"""A run for each result: one method on one data set under one protocol, as a row of Table 1 is."""

import base64
import io
import json
import time
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from PIL import Image

from spnrepro.capabilities import Scores, can
from spnrepro.evaluation.protocols import takes_grey_levels
from spnrepro.pipeline.config.values import flatten
from spnrepro.pipeline.context import Context, Prepared
from spnrepro.pipeline.execution.units import digest_of
from spnrepro.pipeline.fit import Fit
from spnrepro.pipeline.logbook.models import models
from spnrepro.pipeline.task import Result, Task
from spnrepro.pipeline.tracking.record import Record
from spnrepro.pipeline.tracking.tracker import Tracker
from spnrepro.pipeline.tracking.views import MIXED_CURVE, SCORE_TAG
from spnrepro.report import markdown
from spnrepro.report.png import as_image
from spnrepro.report.wording import METHODS, counted, dataset_label, in_order, listed, number

PROTOCOLS = {
    "hinted": "Each image was scaled by its own mean and standard deviation, hidden pixels included, as in "
    "the paper. That hints at what is hidden.",
    "strict": "The scaling came from the training images alone, so nothing hidden was used.",
}


def log_results(tracker: Tracker, context: Context, tasks: list[Task]) -> None:
    now, found = time.time(), [(task, result) for task in tasks for result in _in_table_order(task)]
    for place, (task, result) in enumerate(found):
        record = _record(context, task, result)
        record.origin = tracker.run.id
        record.started = now - place / 1000  # MLflow lists the newest first
        if not tracker.holds(record):
            for plot in task.plots(result):
                record.pictures[f"{plot.name}.png"] = _at_screen_size(as_image(plot))
                record.description += f"{markdown.escape(plot.caption)}\n\n"
            record.tables["by_category.json"] = _columns(task, result)
        tracker.log(record)


def datasets(context: Context, categories: Iterable[Prepared]) -> list[dict[str, Any]]:
    by_source: dict[Any, list[Prepared]] = {}
    for category in dict.fromkeys(categories):
        by_source.setdefault(category.source, []).append(category)
    return [
        {
            "name": source.name,
            "digest": digest_of({category.name: category.digest for category in own}),
            "origin": source.dataset.origin or str(context.settings.data_dir),
            "profile": {
                "categories": len(own),
                "training_images": sum(category.n_train for category in own),
                "scored_images": sum(category.n_test for category in own),
            },
        }
        for source, own in by_source.items()
    ]


def _in_table_order(task: Task) -> list[Result]:
    results = task.results()
    methods = in_order((result.labels.get("method", "") for result in results), METHODS)
    return sorted(
        results,
        key=lambda result: (
            [value for label, value in result.labels.items() if label != "method"],
            methods.index(result.labels.get("method", "")),
        ),
    )


def _record(context: Context, task: Task, result: Result) -> Record:
    """The slot says which result it is. The id adds the numbers, which change if it is computed anew."""
    fits, sweep = list(task.behind(result)), context.invocation.sweep
    inputs = datasets(context, (fit.category for fit in fits))
    params, metrics = _params(context, task, result, fits), dict(task.metrics(result))
    if curve := metrics.get(MIXED_CURVE):
        metrics[_curve_name(fits[0])] = curve
    covered = sorted((fit.category.digest, fit.category.name, fit.seed) for fit in fits)
    slot = digest_of([params, covered, sweep, *sorted(task.conditions().items())])
    # A mean's last digits depend on the order of its terms.
    numbers = {name: [f"{value:.9g}" for value in np.ravel(values)] for name, values in metrics.items()}
    record = Record(digest_of([slot, numbers]), _name(context, task, fits, params), sweep, "FINISHED", params)
    record.slot, record.metrics, record.tags = (
        slot,
        metrics,
        {"kind": "result", SCORE_TAG: _score(task, result)},
    )
    record.description = _coverage(task, result, fits, params)
    record.datasets, record.models = inputs, models(context, fits)
    return record


def _curve_name(fit: Fit) -> str:
    """Curves share a name, and so a chart, only if they measure the same thing."""
    estimator = fit.method.template
    if hasattr(estimator, "curve_measures") or not can(estimator, Scores):
        return f"{getattr(estimator, 'curve_measures', fit.method.name)}_curve"
    is_scaled = fit.category.source.dataset.kind == "images" and not takes_grey_levels(estimator)
    return "log_likelihood_curve" if is_scaled else "unscaled_log_likelihood_curve"


def _score(task: Task, result: Result) -> str:
    """Such as "mse 1433, mean of 5 sides"."""
    figures = {name: value for name, value in result.figures.items() if not np.isnan(value)}
    for name in in_order(figures, [task.context.settings.objective, *task.measures])[:1]:
        cases = {case: result.rows[case].unique() for case in task.cases if name in task.measures}
        covers = [
            f"mean of {counted(len(values), case)}" if len(values) > 1 else f"{case} {values[0]}"
            for case, values in cases.items()
        ]
        return ", ".join([f"{name} {number(figures[name])}", *covers])
    return ""


def _coverage(task: Task, result: Result, fits: list[Fit], params: dict[str, str]) -> str:
    counts = [
        counted(int(params["categories"]), "category"),
        counted(len({fit.seed for fit in fits}), "seed"),
    ]
    counts += [f"the {case}s {listed(map(str, result.rows[case].unique()))}" for case in task.cases]
    text = f"Metrics are means over {listed(counts)}, unless their names say which they cover."
    if "protocol" in task.labels and params["protocol"] in PROTOCOLS:
        text += f" Protocol {params['protocol']}: {PROTOCOLS[params['protocol']]}"
    return f"{markdown.escape(text)}\n\n"


def _params(context: Context, task: Task, result: Result, fits: list[Fit]) -> dict[str, str]:
    params: dict[str, Any] = {"task": task.name, "categories": len({fit.category for fit in fits})}
    params |= {
        label: _listed({fit.labels[label] for fit in fits}) for label in ("dataset", "method", "protocol")
    }
    params |= {"seeds": _listed({fit.seed for fit in fits})}
    params |= {f"{case}s": _listed(set(result.rows[case])) for case in task.cases}
    for fit in {(fit.method, fit.category.source): fit for fit in fits}.values():
        settings = context.settings.shareable["dataset"][fit.category.dataset]
        params |= fit.params(context.settings.split) | flatten(settings, f"dataset.{fit.category.dataset}.")
    return {name: str(value) for name, value in (params | result.labels).items() if "._target_" not in name}


def _name(context: Context, task: Task, fits: list[Fit], params: dict[str, str]) -> str:
    """Such as "SPN, Caltech (3 of 101 categories), hinted"."""
    categories = dict.fromkeys(fit.category for fit in fits)
    total = sum(len(context.available[source]) for source in {category.source for category in categories})
    images = " and ".join(dict.fromkeys(dataset_label(category.dataset) for category in categories))
    if len(categories) < total:
        count = f"{len(categories)} of {total} categories"
        images += f" ({next(iter(categories)).name} only)" if len(categories) == 1 else f" ({count})"
    method, shape = fits[0].method.label, fits[0].category.shape[:2]
    if fits[0].method.image_size and (size := fits[0].category.size_for(fits[0].method)) != shape:
        method += f" (shrunk to {size[0]}×{size[1]})"  # smaller images are easier to complete
    words = [
        method,
        images,
        params["protocol"] if "protocol" in task.labels else task.name,
    ]
    if params["split"] != "test":
        words.append(params["split"])
    swept = {key: value for key, value in context.invocation.swept.items() if key in params}
    words += [
        f"{key.rpartition('.')[2]}={value}" for key, value in swept.items() if "." in key or key.endswith("s")
    ]
    return ", ".join(words)


def _columns(task: Task, result: Result) -> dict[str, list[Any]]:
    """A result's rows, led by what tells them apart."""
    rows = result.rows.drop(columns=list(result.labels))
    names = in_order(rows.columns, ["category", *task.cases, "seed", *task.measures])
    return {name: json.loads(rows[name].to_json(orient="values", double_precision=15)) for name in names}


def _at_screen_size(image: Image.Image) -> str:
    """The report draws at twice a screen's resolution, and MLflow does not scale images."""
    stream = io.BytesIO()
    image.convert("RGB").reduce(2).save(stream, "png")
    return base64.b64encode(stream.getvalue()).decode()


def _listed(values: Collection[Any]) -> str:
    return ", ".join(map(str, sorted(values)))
