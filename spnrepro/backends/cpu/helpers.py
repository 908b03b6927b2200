"""Threads that stand by to help. `ThreadPoolExecutor` takes longer to submit than some kernels to run."""

import os
import threading
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue


class Job:
    def __init__(self, work: Callable[[], object]) -> None:
        self.work, self.running = work, threading.Lock()
        self.is_wanted = True
        self.error: BaseException | None = None

    def run(self) -> None:
        with self.running:
            try:
                if self.is_wanted:
                    self.work()
            except BaseException as error:
                self.error = error


def call_helpers(work: Callable[[], object], n_wanted: int, n_helpers: int) -> list[Job]:
    jobs = [Job(work) for _ in range(min(n_wanted, n_helpers))]
    for job in jobs:
        _queue(n_helpers, os.getpid()).put(job)
    return jobs


def dismiss(jobs: list[Job]) -> None:
    """Cancels the jobs that have not begun and waits for the others. Only then does it raise their error."""
    for job in jobs:
        with job.running:
            job.is_wanted = False
    for job in jobs:
        if job.error:
            raise job.error


@cache
def _queue(n_helpers: int, process_id: int) -> SimpleQueue[Job]:
    """One for each process, since a forked child inherits the queue but not the threads that serve it."""
    jobs: SimpleQueue[Job] = SimpleQueue()

    def serve() -> None:
        while True:
            jobs.get().run()

    for _ in range(n_helpers):
        threading.Thread(target=serve, name="spnrepro helper", daemon=True).start()
    return jobs
