"""The `spnrepro` command. Slow libraries are imported only once it is known that they are needed."""

import shlex
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from spnrepro.errors import InputError

WORK_FAILED, REFUSED, INTERRUPTED = 1, 2, 130
MOST_FAILURES_SHOWN = 20
CARRY_ON = "Finished work is cached: the same command carries on."


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        with _terminate_as_interrupt():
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
        case ["ui", *rest]:
            from spnrepro.pipeline import ui

            return ui.main(rest)
        case ["complete", *rest]:
            from spnrepro.pipeline import complete

            return complete.main(rest)
    return _experiment(argv)


def _experiment(argv: list[str]) -> int:
    from spnrepro.pipeline.composition import CommandLine, resolved

    command_line = CommandLine(argv)
    if command_line.show_information():
        return 0
    config = command_line.single_run()

    from spnrepro.pipeline import stages, sweep
    from spnrepro.pipeline.progress import plain_console
    from spnrepro.pipeline.settings import Settings
    from spnrepro.pipeline.store_address import without_password
    from spnrepro.report import print_summary

    console = plain_console()
    command = without_password(shlex.join(["spnrepro", *argv]))
    if config is None:
        return _report_failures(sweep.run(command_line, stages.Invocation("job", command), console))

    settings = Settings.from_config(resolved(config))
    selection = " on ".join(", ".join(settings.config[group]) for group in ("method", "dataset"))
    name = config.hydra.runtime.choices.get("experiment") or selection
    finished = stages.run(settings, stages.Invocation(name, command), console)
    if settings.reaches("evaluate"):
        print_summary(finished.results, console)
    else:
        console.print(f"Stopped after the {settings.stage} stage.")
    console.print(f"Output:   {_shortest(finished.folder)}")
    shown = {"Report": "report.html", "Pictures": "figures/completions.png", "Failures": "failures.log"}
    for label, file in shown.items():
        if finished.folder / file in finished.files:
            console.print(f"{label + ':':<9} {_shortest(finished.folder / file)}")
    return _report_failures(finished.failures)


def _report_failures(failures: list[str]) -> int:
    if not failures:
        return 0
    lines = failures[:MOST_FAILURES_SHOWN]
    if len(failures) > len(lines):
        lines.append(f"and {len(failures) - len(lines)} more, named in failures.log")
    return _stop("\n  ".join([f"Error: {len(failures)} failed; the rest finished.", *lines]), WORK_FAILED)


def _stop(message: str, exit_code: int) -> int:
    print(message, file=sys.stderr)
    return exit_code


def _shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """`kill`, and a batch system's time limit, get the same orderly stop as Ctrl-C."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


if __name__ == "__main__":
    sys.exit(main())
