"""Threads that stand by to help. `ThreadPoolExecutor` takes longer to submit than some kernels to run."""

import os
import threading
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue


class Job:
    def __init__(self, work: Callable[[], object]) -> None:
        self.work: Callable[[], object] | None = work
        self.running = threading.Lock()
        self.error: BaseException | None = None

    def run(self) -> None:
        with self.running:
            try:
                if work := self.work:
                    work()
            except BaseException as error:
                self.error = error


def call_helpers(work: Callable[[], object], n_helpers: int) -> list[Job]:
    queue, threads = _pool(os.getpid())
    while len(threads) < n_helpers:
        thread = threading.Thread(target=_serve, args=[queue], name="spnrepro helper", daemon=True)
        thread.start()
        threads.append(thread)
    jobs = [Job(work) for _ in range(n_helpers)]
    for job in jobs:
        queue.put(job)
    return jobs


def cancel(jobs: list[Job]) -> None:
    """Those that have not begun never will, and hold on to nothing while they queue."""
    for job in jobs:
        job.work = None


def dismiss(jobs: list[Job]) -> None:
    """Cancels the jobs and waits for those under way, even after Ctrl-C: they use the caller's memory."""
    cancel(jobs)
    try:
        for job in jobs:
            with job.running:
                pass
    except KeyboardInterrupt:
        dismiss(jobs)
        raise
    for job in jobs:
        if job.error:
            raise job.error


@cache
def _pool(process_id: int) -> tuple[SimpleQueue[Job], list[threading.Thread]]:
    """One for each process, since a forked child inherits the queue but not the threads that serve it."""
    return SimpleQueue(), []


def _serve(queue: SimpleQueue[Job]) -> None:
    while True:
        queue.get().run()
