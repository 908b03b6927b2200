"""The `spnrepro` command. Slow libraries are imported only once it is known that they are needed."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from typing import TYPE_CHECKING

from spnrepro.errors import InputError
from spnrepro.pipeline import COMMANDS, commands

if TYPE_CHECKING:
    from spnrepro.pipeline.execution.units import Failure

WORK_FAILED, REFUSED, INTERRUPTED = 1, 2, 130
MOST_FAILURES_SHOWN = 20
CARRY_ON = "Finished work is cached: the same command carries on."


def main(argv: list[str] | None = None) -> int:
    if argv is None:  # the process is the command's own
        argv = sys.argv[1:]
        _collect_garbage_rarely()
        # Arrow holds pandas' text. Its own allocator would keep megabytes in reserve for a few labels.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        with _terminate_as_interrupt(), _plain_warnings():
            return _dispatch(argv)
    except InputError as error:
        return _stop(f"Error: {error}", REFUSED)
    except OSError as error:
        return _stop(f"Error: {error}. {CARRY_ON}", WORK_FAILED)
    except KeyboardInterrupt:
        return _stop(f"Interrupted. {CARRY_ON}", INTERRUPTED)


def _dispatch(argv: list[str]) -> int:
    match argv:
        case ["--version"]:
            print(f"spnrepro {metadata.version('spnrepro')}")
            return 0
        case [name, *rest] if name in COMMANDS:
            return import_module(f"{commands.__name__}.{name}").main(rest)
    return _report_failures(import_module(f"{commands.__name__}.experiment").main(argv))


def _report_failures(failures: "list[Failure]") -> int:
    if not failures:
        return 0
    if all(failure.is_refusal for failure in failures):
        causes = {
            failure.message: failure for failure in reversed(failures)
        }  # each once, where it first arose
        lines = [f"Error: {failure}" for failure in reversed(causes.values())]
        return _stop("\n".join(lines[:MOST_FAILURES_SHOWN]), REFUSED)
    lines = list(dict.fromkeys(map(str, failures)))
    heading, left_out = f"Error: {len(lines)} failed; the rest finished.", len(lines) - MOST_FAILURES_SHOWN
    if left_out > 0:
        lines[MOST_FAILURES_SHOWN:] = [f"and {left_out} more, named in failures.log"]
    return _stop("\n  ".join([heading, *lines]), WORK_FAILED)


def _stop(message: str, exit_code: int) -> int:
    print(message, file=sys.stderr)
    return exit_code


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """`kill`, and a batch system's time limit, get the same orderly stop as Ctrl-C."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _collect_garbage_rarely() -> None:
    """The libraries load many lasting objects. Searching them for cycles takes a third of a cached run."""
    gc.set_threshold(1_000_000)  # the first search waits until they have all loaded
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000, 20))
    atexit.register(gc.freeze)  # and they need no last search as the process ends


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Without the file and the line of source, which mean nothing at the command line."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        yield


if __name__ == "__main__":
    sys.exit(main())
