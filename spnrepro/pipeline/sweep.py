"""A sweep: every job is checked first, Hydra's launcher runs them, and one table sums them up."""

import dataclasses
import os
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import joblib
import pandas as pd
from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from rich.console import Console
from rich.table import Table

from spnrepro.errors import InputError
from spnrepro.files import atomic_write
from spnrepro.pipeline import preparation, stages
from spnrepro.pipeline.composition import CommandLine, resolved
from spnrepro.pipeline.executors import exit_with_driver
from spnrepro.pipeline.overrides import key_of
from spnrepro.pipeline.progress import plain_console
from spnrepro.pipeline.settings import Settings
from spnrepro.pipeline.tracking import Tracker
from spnrepro.report import Results
from spnrepro.report.csv_files import csv_bytes


@dataclass(frozen=True)
class JobEnd:
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """What a launcher calls, here or in another process. It never raises, so the other jobs go on."""

    invocations: list[stages.Invocation]
    folders: list[Path]
    side_by_side: int  # jobs that share this machine at a time
    driver: int = field(default_factory=os.getpid)

    def __call__(self, config: DictConfig) -> JobEnd:
        if os.getppid() == self.driver:  # one of joblib's workers
            exit_with_driver(self.driver)
        number = HydraConfig.get().job.num
        invocation, folder = self.invocations[number], self.folders[number]
        console = plain_console(quiet=self.side_by_side > 1)
        title = f"job {number} ({invocation.name})"
        console.print(title, style="bold")
        try:
            settings = Settings.from_config(resolved(config))
            cores = min(settings.n_jobs, max(joblib.cpu_count() // self.side_by_side, 1))
            settings = dataclasses.replace(settings, output_dir=folder, n_jobs=cores)
            takes_turns = settings.backend == "cuda" and self.side_by_side > 1
            with FileLock(folder.parent / ".gpu.lock") if takes_turns else nullcontext():
                finished = stages.run(settings, invocation, console)
        except (InputError, OSError) as error:
            return JobEnd(failures=[f"{title}: {error}"])
        if console.quiet:
            plain_console().print(f"{title} has ended")
        table = _means(finished.results)
        for position, (key, value) in enumerate({"job": number, **invocation.swept}.items()):
            if key not in table:
                table.insert(position, key, value)
        return JobEnd(table, [f"{title}: {failure}" for failure in finished.failures])


def run(command_line: CommandLine, invocation: stages.Invocation, console: Console) -> list[str]:
    """Run the sweep, and return its failures."""
    jobs = command_line.jobs()
    all_settings = [Settings.from_config(resolved(command_line.compose(job))) for job in jobs]
    _check_data(all_settings)
    first, swept = all_settings[0], _swept_values(jobs)
    folder = first.output_dir or stages.new_folder()
    launcher = command_line.compose(command_line.overrides, RunMode.MULTIRUN).hydra.launcher
    console.print(f"sweep: {len(jobs)} jobs, writing to {folder}")

    with ExitStack() as stack:
        tracker = None
        if first.tracking_uri:
            name = f"sweep: {', '.join(map(_short, swept[0])) or invocation.name}"
            tracker = Tracker(first, console, name, {"swept": ", ".join(swept[0]), "jobs": len(jobs)}, None)
            tracker.run.tags |= {"kind": "sweep", "command": invocation.command, "output_dir": str(folder)}
            stack.enter_context(tracker).flush()  # the jobs look this run up
        invocations = [
            stages.Invocation(
                ", ".join(f"{_short(key)}={value}" for key, value in values.items()) or invocation.name,
                invocation.command,
                tracker.run.id if tracker else None,
                values,
            )
            for values in swept
        ]
        folders = [(settings.output_dir or folder) / str(job) for job, settings in enumerate(all_settings)]
        ends = _launch(command_line, Job(invocations, folders, _side_by_side(launcher, len(jobs))), folder)

        failures = [failure for end in ends for failure in end.failures]
        summary = pd.concat([end.table for end in ends], ignore_index=True)
        with atomic_write(folder / "sweep.csv") as stream:
            stream.write(csv_bytes(summary))
        if tracker:
            tracker.run.artifacts[str(folder / "sweep.csv")] = None
            if failures:
                tracker.run.status, tracker.run.tags["error"] = "FAILED", "\n".join(failures)
    _print(summary, first.split, console)
    console.print(f"Summary: {folder / 'sweep.csv'}")
    return failures


def _check_data(all_settings: list[Settings]) -> None:
    """Download once, and refuse an unknown category before any job starts."""
    keys = ("dataset", "per_dataset", "categories", "data_dir")
    for settings in {str([one.config[key] for key in keys]): one for one in all_settings}.values():
        preparation.select(settings, preparation.download(settings))


def _swept_values(jobs: list[list[str]]) -> list[dict[str, str]]:
    values = [{key_of(item): item.partition("=")[2].replace("'", "") for item in job} for job in jobs]
    swept = [key for key in values[0] if len({job[key] for job in values}) > 1]
    return [{key: job[key] for key in swept} for job in values]


def _side_by_side(launcher: DictConfig, n_jobs: int) -> int:
    if launcher._target_.endswith("JoblibLauncher"):
        return min(joblib.effective_n_jobs(launcher.n_jobs), n_jobs)
    return n_jobs if launcher._target_.endswith("LocalLauncher") else 1


def _launch(command_line: CommandLine, job: Job, folder: Path) -> list[JobEnd]:
    try:
        return command_line.launch(job, folder)
    except RuntimeError as error:  # how joblib and submitit report a job that was killed or never started
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"The launcher stopped: {reason} Repeat the command to carry on.") from error


def _means(results: Results) -> pd.DataFrame:
    """A job's errors by side and areas by scoring, as means over categories and seeds."""
    errors = results.completion.pivot_table("mse", ["dataset", "method", "protocol"], "side", sort=False)
    areas = results.classification.pivot_table("auc", "method", "scoring", sort=False)
    if not errors.empty:
        errors = errors.add_prefix("mse_").assign(mse=errors.mean(axis=1))
    tables = [table.reset_index() for table in (errors, areas.add_prefix("auc_")) if not table.empty]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _print(summary: pd.DataFrame, split: str, console: Console) -> None:
    if summary.empty:
        return
    labels = [column for column in ("dataset", "method", "protocol") if column in summary]
    constant = [column for column in labels if summary[column].nunique() == 1]
    shown = summary.drop(columns=constant)
    title = ", ".join([*(str(summary[column].dropna().iloc[0]) for column in constant), f"{split} images"])
    table = Table(title=title, title_justify="left")
    for column in shown:
        table.add_column(_short(str(column)), justify="right", overflow="fold")
    for row in shown.to_dict("records"):
        table.add_row(*(_cell(str(column), value) for column, value in row.items()))
    console.print(table, soft_wrap=False)


def _cell(column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if pd.isna(value) else f"{value:.3f}" if column.startswith("auc") else f"{value:.1f}"


def _short(key: str) -> str:
    return key.rpartition(".")[2]
