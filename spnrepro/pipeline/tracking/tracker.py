"""One MLflow run with its children, logged in the background so that the store never holds up the work.

While it lives, a tracker holds the lock of a journal file. It ends by deleting the journal, or by leaving
in it what it could not send. The next tracker finds every journal whose lock is free, sends what is in it,
and closes the runs that its writer left open. A record that the store refuses for good is set aside.
"""

import copy
import math
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from filelock import FileLock, Timeout
from rich.console import Console

from spnrepro.errors import InputError
from spnrepro.pipeline.execution.progress import progress, warn
from spnrepro.pipeline.execution.units import Metrics, digest_of
from spnrepro.pipeline.tracking.address import StoreAddress, without_password
from spnrepro.pipeline.tracking.journal import delete_journal, journal_folder, read_journal, write_journal
from spnrepro.pipeline.tracking.record import Record, Refused

if TYPE_CHECKING:
    from spnrepro.pipeline.tracking.store import MlflowStore

SECONDS_BETWEEN_BURSTS = 15.0  # one record at a time, MLflow and the work would evict each other's cache
SLOWEST_RECORD = 0.1  # seconds; a store that takes longer is busy, and is not waited for


class Tracker:
    """A context in which `run` is open. Add to its metrics, tags and artifacts before the context ends."""

    def __init__(
        self,
        address: StoreAddress,
        console: Console,
        name: str,
        params: Mapping[str, Any],
        tags: dict[str, str],
        parent: str | None = None,
    ) -> None:
        self.run = Record(uuid.uuid4().hex, name, parent, "RUNNING", _as_text(params), tags)
        self._address = address
        self._console = console
        self._folder = journal_folder(address)
        self._journal = self._folder / f"{self.run.id}.json"
        self._alive = FileLock(self._journal.with_suffix(".lock"))
        self._store_lock = FileLock(self._folder.parent / "store.lock")
        self._store: MlflowStore | None = None
        self._logged: set[str] = set()
        self._unsent: dict[str, Record] = {}
        self._changed = threading.Condition()
        self._closing = self._is_awaited = False
        self._sent_at = -math.inf  # of the last record, while a burst lasts
        self.problem: str | None = None  # why something could not be logged
        self._stopped = threading.Event()

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._alive.acquire()
            write_journal(self._journal, [])
        except OSError as error:  # the store's disk may be full while the results' is not
            self._report(error)
        self.log(copy.deepcopy(self.run))
        threading.Thread(target=self._send_in_background, daemon=True).start()
        return self

    def log_child(self, key: str, kind: str, name: str, params: Mapping[str, Any], metrics: Metrics) -> None:
        """Log a unit under this run, unless an earlier run has logged it."""
        text = _as_text(params)
        child = Record(digest_of([key, text]), name, self.run.id, "FINISHED", text, {"kind": kind})
        child.metrics = dict(metrics)
        self.log(child)

    def has_child(self, key: str, params: Mapping[str, Any]) -> bool:
        """Whether an earlier run has logged this unit."""
        return digest_of([key, _as_text(params)]) in self._logged_earlier()

    def log(self, record: Record) -> None:
        with self._changed:
            self._unsent[record.id] = record
            self._changed.notify_all()

    def holds(self, record: Record) -> bool:
        """Whether the store is known to have this record already."""
        return record.id in self._logged_earlier()

    def _logged_earlier(self) -> set[str]:
        """Waits until the store has answered, or has failed."""
        with self._changed:
            self._changed.wait_for(lambda: self._store or self._stopped.is_set())
        return self._logged

    def give_way(self) -> None:
        """Wait out a burst to a database file. Beside work in this process, both would fight for the GIL."""
        with self._changed:
            while self._address.database and time.monotonic() < self._sent_at + SLOWEST_RECORD:
                self._changed.wait(SLOWEST_RECORD)

    def flush(self) -> None:
        """Wait until all so far is in the store, or the store has failed."""
        with self._changed, progress(self._console, "MLflow", len(self._unsent)) as advance:
            waiting, self._is_awaited = list(self._unsent.values()), True
            self._changed.notify_all()
            for record in waiting:
                while record.id in self._unsent and not self._stopped.is_set():
                    self._changed.wait()
                advance(record.name, 1)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self.run.fail([str(error)])
        try:
            if error is None or isinstance(error, Exception):
                self.flush()
                if self.run.status == "RUNNING":
                    self.run.status = "FINISHED"
        finally:
            self._close()

    def _close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._stopped.wait()
        self.run.ended = time.time()
        if self.run.status == "RUNNING":
            self.run.status = "KILLED"
        self._unsent[self.run.id] = self.run
        # The store may be back by now. After Ctrl-C only this run is closed, and the rest waits.
        last = [self.run] if self.run.status == "KILLED" else list(self._unsent.values())
        is_reachable = self._store or self._send(last.pop(0))
        if is_reachable and not _left_after(self._send, last) and self._store:
            self._recover_all(self._store)  # a sweep's jobs may have been killed since
        if self._unsent:
            with suppress(OSError):  # on a full disk, repeating the command logs them from the cache
                write_journal(self._journal, self._unsent.values())
            self._alive.release()
        else:
            _forget(self._journal, self._alive)

    def _send_in_background(self) -> None:
        while True:
            with self._changed:
                if not self._unsent:
                    self._changed.wait_for(lambda: self._is_awaited or self._closing, SECONDS_BETWEEN_BURSTS)
                self._changed.wait_for(lambda: self._unsent or self._closing)
                record = None if self._closing else next(iter(self._unsent.values()))
            if record is None or not self._send(record):
                break
        with self._changed:
            self._stopped.set()
            self._changed.notify_all()

    def _send(self, record: Record) -> bool:
        try:
            self._put(self._store or self._connect(), record)
        except Exception as error:  # whatever is wrong with the store, the results matter more
            self._report(error)
            return False
        with self._changed:
            del self._unsent[record.id]
            self._sent_at = time.monotonic() if self._unsent else -math.inf
            self._changed.notify_all()
        return True

    def _report(self, error: Exception) -> None:
        if self.problem:
            return
        if isinstance(error, InputError):
            self.problem = f"{error} No result is lost."
        else:
            uri = without_password(self._address.uri)
            self.problem = f"MLflow at {uri} failed ({_reason(error)}). The next run logs what is missing."
        warn(self.problem)

    def _put(self, store: "MlflowStore", record: Record) -> None:
        if record.id in self._logged and not record.models:
            return
        try:
            with self._store_lock:
                store.put(record)
        except Refused as refusal:
            if record.status != "RUNNING":  # or it is sent again when it ends
                write_journal(kept := self._folder / "refused" / f"{record.id}.json", [record])
                warn(
                    f"MLflow refused the run {record.name!r} ({_reason(refusal)}). It is kept in {kept}, and "
                    "holds up no other. To have it sent again, move that file up one folder."
                )

    def _connect(self) -> "MlflowStore":
        from spnrepro.pipeline.tracking.store import MlflowStore

        with self._store_lock:
            store = MlflowStore(self._address, writer=self.run.id)
        self._recover_all(store)
        self._logged = store.finished_ids()  # asking for each in turn would make a cached run slow
        self._store = store
        return store

    def _recover_all(self, store: "MlflowStore") -> None:
        """Oldest first, so that a result is superseded by a newer one. What fails waits for the next run."""
        for journal in sorted(self._folder.glob("*.json"), key=_age, reverse=True):
            if journal != self._journal:
                with suppress(Exception):
                    self._recover(store, journal)

    def _recover(self, store: "MlflowStore", journal: Path) -> None:
        def resend(record: Record) -> bool:
            try:
                self._put(store, record)
            except Exception as error:
                errors.append(error)
                return False
            return True

        errors: list[Exception] = []
        lock = FileLock(journal.with_suffix(".lock"))
        with suppress(Timeout), lock.acquire(blocking=False):  # a held lock means that its writer is alive
            if _left_after(resend, read_journal(journal)):
                if self._store:  # at this run's end, so the store is known to work
                    warn(f"MLflow has yet to take an earlier run, in {journal} ({_reason(errors[0])}).")
                return
            with self._store_lock:
                store.close_runs_of(journal.stem)
            _forget(journal, lock)


def _left_after(send: Callable[[Record], bool], records: list[Record]) -> bool:
    """Send them in turn, and say whether any is left. Two failures in a row mean that the store is down."""
    is_sent = [True]
    for record in records:
        is_sent.append(send(record))
        if not any(is_sent[-2:]):
            break
    return not all(is_sent)


def _forget(journal: Path, lock: FileLock) -> None:
    delete_journal(journal)
    lock.release()
    Path(lock.lock_file).unlink(missing_ok=True)


def _age(journal: Path) -> float:
    try:
        return time.time() - journal.stat().st_mtime
    except OSError:  # another run has just sent it
        return 0


def _reason(error: Exception) -> str:
    cause = getattr(error.__cause__, "orig", None) or error  # the database's own words, under SQLAlchemy's
    return without_password(str(cause)).partition("\n")[0][:200]


def _as_text(params: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(value) for name, value in params.items()}
