"""What is done to a store's SQLite file directly, since MLflow's client does it slowly or never."""

import sqlite3
import weakref
from contextlib import closing
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from spnrepro.pipeline.tracking.address import artifact_folder

# Each table that holds places of artifacts: its key, the place, and the place's end below the store's folder.
PLACES = {
    "runs": ("run_uuid", "artifact_uri", "/{}/artifacts"),
    "logged_models": ("model_id", "artifact_location", "/models/{}/artifacts"),
}


def finished_tags(database: Path, experiment_id: str, tag: str) -> set[str]:
    """The values of a tag among the finished runs that have not been deleted."""
    query = """select value from tags join runs using (run_uuid)
        where key = ? and experiment_id = ? and status = 'FINISHED' and lifecycle_stage = 'active'"""
    with closing(_connect(database)) as connection:
        return {value for (value,) in connection.execute(query, (tag, experiment_id))}


class TagValues:
    """The values that a tag has among all runs. They are read again only after someone else has written."""

    def __init__(self, database: Path, tag: str) -> None:
        self._connection, self._tag = _connect(database), tag
        weakref.finalize(self, self._connection.close)
        self._values: set[str] = set()
        self._version: int | None = None

    def __contains__(self, value: str) -> bool:
        if (version := self._current_version()) != self._version:
            rows = self._connection.execute("select value from tags where key = ?", (self._tag,))
            self._values, self._version = {value for (value,) in rows}, version
        return value in self._values

    def add(self, value: str) -> None:
        """Say that all writing since the last look was the caller's, and has added just this value."""
        self._values.add(value)
        self._version = self._current_version()

    def _current_version(self) -> int:
        return self._connection.execute("pragma data_version").fetchall()[0][0]


def follow_move(database: Path, mark: str) -> None:
    """Point the experiments that have the tag `mark` at the folder of artifacts beside the database.

    MLflow stores absolute paths. Artifacts that stayed behind, and are still there, keep theirs.
    """
    home = artifact_folder(database).as_uri()
    ours = """select experiment_id, artifact_location from experiments
        join experiment_tags using (experiment_id)
        where key = ? and artifact_location like 'file:%-artifacts'"""
    with closing(_connect(database)) as connection, connection:
        for experiment, location in connection.execute(ours, (mark,)).fetchall():
            for table, (key, column, ending) in PLACES.items():
                away = (
                    f"select {key}, {column} from {table} where experiment_id = ? and instr({column}, ?) != 1"
                )
                for name, old in connection.execute(away, (experiment, f"{home}/")).fetchall():
                    new = home + ending.format(name)
                    if _exists(new) or not _exists(old):
                        connection.execute(f"update {table} set {column} = ? where {key} = ?", (new, name))
            if location != home:
                update = "update experiments set artifact_location = ? where experiment_id = ?"
                connection.execute(update, (home, experiment))


def _exists(uri: str) -> bool:
    try:
        return Path(url2pathname(urlparse(uri).path)).exists()
    except OSError:  # such as another user's home
        return False


def _connect(database: Path) -> sqlite3.Connection:
    return sqlite3.connect(database, timeout=30, check_same_thread=False)  # a tracker's threads take turns
