"""One run, stage by stage. Read this file first."""

from contextlib import closing

from rich.console import Console

from spnrepro.pipeline.config.settings import Settings
from spnrepro.pipeline.context import Context, Invocation
from spnrepro.pipeline.execution.devices import Devices
from spnrepro.pipeline.execution.session import Session
from spnrepro.pipeline.logbook.invocation import logged
from spnrepro.pipeline.stages.architecture import architecture
from spnrepro.pipeline.stages.download import download
from spnrepro.pipeline.stages.evaluate import evaluate
from spnrepro.pipeline.stages.prepare import prepare
from spnrepro.pipeline.stages.record import record
from spnrepro.pipeline.stages.report import report
from spnrepro.pipeline.stages.train import shared_models, train
from spnrepro.pipeline.task import Task
from spnrepro.tasks import chosen_tasks


def run(settings: Settings, invocation: Invocation, console: Console) -> tuple[Context, list[Task]]:
    devices = Devices(settings.backend, invocation.gpu_lock)
    with closing(
        Session(settings.cache_dir, settings.n_jobs, devices, settings.executor, console)
    ) as session:
        context = Context(settings, invocation, session, console)
        tasks = [task(context) for task in chosen_tasks(settings)]
        download(context)
        with logged(context, tasks):
            if settings.reaches("prepare"):
                prepare(context)
            if settings.reaches("architecture"):
                architecture(context)
            if settings.reaches("train"):
                train(context, tasks)
            if settings.reaches("evaluate"):
                with shared_models(context, tasks):
                    evaluate(context, tasks)
            record(context, tasks)
            if settings.reaches("report"):
                report(context)
    return context, tasks
