"""Putting runs into MLflow. Putting the same record twice, or after a crash, still gives one run."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from spnrepro.pipeline.tracking import views
from spnrepro.pipeline.tracking.address import (
    DRIVERS,
    MLFLOW_ENVIRONMENT,
    DeletedExperiment,
    MissingDriver,
    StoreAddress,
    artifact_folder,
    sqlite_uri,
)
from spnrepro.pipeline.tracking.database import TagValues, finished_tags, follow_move
from spnrepro.pipeline.tracking.names import LONGEST_NAME, valid_text, with_valid_names
from spnrepro.pipeline.tracking.record import ID_TAG, LONGEST_PARAM, LONGEST_TEXT, Record, Refused

for _name, _value in MLFLOW_ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)

from mlflow import MlflowClient  # noqa: E402  (it reads the environment when it is imported)
from mlflow.entities import Experiment, Metric, Param, Run, RunTag  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore  # noqa: E402

from spnrepro.pipeline.tracking.attachments import attach_files, attach_models, description  # noqa: E402

logging.getLogger("mlflow").setLevel(logging.ERROR)
logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)  # it logs each error that it raises
logging.getLogger("urllib3").setLevel(logging.ERROR)

WRITER_TAG, SLOT_TAG = "spnrepro.writer", "spnrepro.slot"
FORMAT_TAGS = {"spnrepro.format": "3"}  # the version of our names for parameters, tags and metrics


class MlflowStore:
    """One experiment in one store. The caller holds a lock around every call, the constructor included."""

    def __init__(self, address: StoreAddress, writer: str) -> None:
        self._address = address
        self._database = database = address.database
        if database and (not database.exists() or database.stat().st_size == 0):
            create_database(database)
        self._client, found = _open(address)
        self._writer = writer
        self._ids = TagValues(database, ID_TAG) if database else None
        self._run_ids: dict[str, str] = {}
        if found is None:
            location = address.artifacts.as_uri() if address.artifacts else None
            tags = views.TRAINING_KIND | views.view_tag(views.EVERY_RUN)
            found = self._client.get_experiment(
                self._client.create_experiment(address.experiment, location, tags)
            )
        self._experiment_id = found.experiment_id
        self._lacking = dict(
            (views.TRAINING_KIND | views.view_tag(views.RESULTS)).items() - found.tags.items()
        )
        if views.NOTE_TAG not in found.tags:
            self._lacking[views.NOTE_TAG] = views.NOTE

    def finished_ids(self) -> set[str]:
        if self._database:
            return finished_tags(self._database, self._experiment_id, ID_TAG)
        return {
            run.data.tags[ID_TAG] for run in self._search(f"tags.`{ID_TAG}` != '' and status = 'FINISHED'")
        }

    def put(self, record: Record) -> None:
        """Raises `Refused` if the fault is the record's, and whatever went wrong if it is the store's."""
        try:
            self._put(record)
        except Exception as error:
            if not _blames_the_record(error):
                raise
            _open(self._address)  # a deleted experiment refuses everything, but can be restored
            with suppress(Exception):
                if run := self._find(record.id):
                    self._client.set_tag(run.info.run_id, "error", valid_text(str(error), LONGEST_NAME))
                    self._client.set_terminated(run.info.run_id, "FAILED")
            raise Refused(error) from error
        if self._ids:
            self._ids.add(record.id)

    def _put(self, record: Record) -> None:
        run = self._find(record.id) or self._create(record)
        attach_models(self._client, run, record)
        if run.info.status == "FINISHED":
            return
        run_id, timestamp = run.info.run_id, run.info.start_time  # equal points are stored once
        tags = self._tags(record)
        text = description(run_id, record)
        if record.origin and (origin := self._run_id(record.origin)):
            page = f"#/experiments/{self._experiment_id}/runs/{origin}"
            text = f"[The run that made this result]({page}) has its tables, files and report.\n\n{text}"
        if text:
            tags[views.NOTE_TAG] = valid_text(text, LONGEST_TEXT)
        self._client.log_batch(
            run_id,
            metrics=[
                Metric(name, value, timestamp, step)
                for name, values in with_valid_names(record.metrics).items()
                for step, value in (enumerate(values, start=1) if isinstance(values, list) else [(0, values)])
                if value is not None
            ],
            params=[
                Param(name, valid_text(value, LONGEST_PARAM))
                for name, value in with_valid_names(record.params).items()
            ],
            tags=[RunTag(name, value) for name, value in tags.items() if run.data.tags.get(name) != value],
        )
        attach_files(self._client, run_id, record)
        if record.status != "RUNNING":
            self._client.set_terminated(run_id, record.status, int((record.ended or record.started) * 1000))

    def close_runs_of(self, writer: str) -> None:
        """Mark as killed whatever a process that is gone left running."""
        for run in list(self._search(f"tags.`{WRITER_TAG}` = '{writer}' and attributes.status = 'RUNNING'")):
            self._client.set_terminated(run.info.run_id, "KILLED")

    def _create(self, record: Record) -> Run:
        if record.slot:
            self._vacate(record)
            while self._lacking:  # the list of results is offered once it has something to show
                self._client.set_experiment_tag(self._experiment_id, *self._lacking.popitem())
        started, name = int(record.started * 1000), valid_text(record.name, LONGEST_NAME)
        return self._client.create_run(self._experiment_id, started, self._tags(record), name)

    def _vacate(self, record: Record) -> None:
        """An earlier result leaves the list, unless it has a metric that this one lacks."""
        retired = [RunTag("kind", "superseded"), RunTag(ID_TAG, ""), RunTag(SLOT_TAG, "")]
        for run in list(self._search(f"tags.`{SLOT_TAG}` = '{record.slot}'")):
            if run.data.metrics.keys() <= with_valid_names(record.metrics).keys():
                self._client.log_batch(run.info.run_id, tags=retired)

    def _tags(self, record: Record) -> dict[str, str]:
        tags = {**record.tags, **FORMAT_TAGS, ID_TAG: record.id, WRITER_TAG: self._writer}
        if record.slot:
            tags[SLOT_TAG] = record.slot
        if record.parent and (parent := self._run_id(record.parent)):
            tags["mlflow.parentRunId"] = parent
        return {name: valid_text(value, LONGEST_TEXT) for name, value in with_valid_names(tags).items()}

    def _run_id(self, record_id: str) -> str | None:
        if record_id not in self._run_ids and (run := self._find(record_id)):
            self._run_ids[record_id] = run.info.run_id
        return self._run_ids.get(record_id)

    def _find(self, record_id: str) -> Run | None:
        if self._ids and record_id not in self._ids:
            return None  # the usual case, at a fraction of a search's cost
        return next(self._search(f"tags.`{ID_TAG}` = '{record_id}'"), None)

    def _search(self, condition: str) -> Iterator[Run]:
        page = self._client.search_runs([self._experiment_id], condition)
        yield from page
        while page.token:
            page = self._client.search_runs([self._experiment_id], condition, page_token=page.token)
            yield from page


def create_database(database: Path) -> None:
    """Build the tables under another name first: MLflow cannot open a database whose set-up was cut off."""
    draft = database.with_name(f".{database.name}.{os.getpid()}.partial")
    try:
        SqlAlchemyStore(sqlite_uri(draft), artifact_folder(database).as_uri()).engine.dispose()
        draft.replace(database)
    finally:
        draft.unlink(missing_ok=True)


def results_page(address: StoreAddress) -> str:
    """What to put after a server's address to see the experiment's results."""
    _, found = _open(address)
    return views.page(found.experiment_id, found.tags) if found else views.START_PAGE


def _open(address: StoreAddress) -> tuple[MlflowClient, Experiment | None]:
    try:
        client = MlflowClient(address.uri)
    except ImportError as error:
        if address.scheme not in DRIVERS:
            raise
        raise MissingDriver(address) from error
    if address.database:
        follow_move(address.database, mark=views.VIEW_TAG + views.EVERY_RUN)
    found = client.get_experiment_by_name(address.experiment)
    if found and found.lifecycle_stage == "deleted":
        raise DeletedExperiment(address, found.experiment_id)
    return client, found


def _blames_the_record(error: Exception) -> bool:
    """A store that is down, full, locked or asks for a password fails in other ways than these."""
    if isinstance(error, MlflowException):
        return error.error_code == "INVALID_PARAMETER_VALUE"
    return isinstance(error, TypeError | ValueError) and not isinstance(error, OSError)
