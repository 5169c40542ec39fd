"""Reads the file, solves it, and delivers the result."""

import argparse
import dataclasses
import os
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import orjson

from conewright.app.terminal.failures import BAD_INPUT, FAILED, NO_VERDICT, CommandError
from conewright.app.terminal.report import IterationTable, Record, introduction, verdict, warning_lines
from conewright.app.terminal.screen import Screen
from conewright.solver import MemoryLimitError, Options, ProblemError, Resources, solve
from conewright.solver.driver import first_method
from conewright.solver.formats import Limits, Source, parse_options, present, present_iteration, read
from conewright.solver.monitor import memory_limit
from conewright.solver.rehearsal import rehearse
from conewright.workers.imports import loading
from conewright.workers.kernels import choose_cache, load_kernels

_Outcome: TypeAlias = tuple[Record, float | None, list[int]]  # the result, its `accept`, and the signals received

_VERDICTS = {"optimal": 0, "local_optimum": 0, "infeasible": 3, "unbounded": 4}
_CONTROLS = re.compile(rb"\x7f|\xc2[\x80-\x9f]")  # JSON allows these bare, but a terminal acts on them


def solve_file(args: argparse.Namespace) -> int:
    try:
        return _solve_file(args)
    except CommandError as error:
        code, message = error.code, str(error)
    except ProblemError as error:
        code, message = BAD_INPUT, str(error)
    except (MemoryLimitError, MemoryError) as error:
        code, message = FAILED, str(error) or "out of memory"
    _complain(message)
    return code


def _complain(message: str) -> None:
    Screen(sys.stderr).show(f"conewright solve: {message}")


def _solve_file(args: argparse.Namespace) -> int:
    as_json, output = args.json or args.output == "-", None if args.output in (None, "-") else Path(args.output)
    flags = {field.name: getattr(args, field.name) for field in dataclasses.fields(Options)}
    flags = {key: value for key, value in flags.items() if value is not None}
    parse_options(flags)
    if output is not None:
        _require_writable(output, args.file)
    label = "standard input" if args.file == "-" else args.file
    screen = Screen(sys.stderr if as_json else sys.stdout)
    progress = Screen(None) if args.quiet else screen
    solving = _solved_here if args.url is None else _solved_remotely
    with solving(args, flags, label, progress) as (result, accept, signals):
        if not (as_json and args.quiet):
            screen.show(*verdict(result, accept))
            Screen(sys.stderr).show(*warning_lines(result))
        if as_json:
            Screen(sys.stdout).write(_CONTROLS.sub(lambda found: b"\\u%04x" % found[0][-1], _encoded(result)))
        if output is not None:
            _write(output, _encoded(result))
            progress.show(f"Wrote the result to {output}")
    return _VERDICTS.get(result["status"], 128 + signals[0] if signals else NO_VERDICT)


@contextmanager
def _solved_here(args: argparse.Namespace, flags: Record, label: str, progress: Screen) -> Iterator[_Outcome]:
    source = _read(args.file, label, args.format, args.sense)
    options = parse_options(source.options | flags)
    cache = choose_cache()
    method = first_method(source.problem, options, Resources())
    progress.show(*introduction(label, source, method))
    with loading():  # beforehand, so that compiling does not count against the time limit
        load_kernels(cache, progress.show, rehearsal=partial(rehearse, source.problem) if method == "conic" else None)
    with _stop_requests() as signals:
        yield _solve(source, options, progress, signals), options.acceptable, signals


@contextmanager
def _solved_remotely(args: argparse.Namespace, flags: Record, label: str, progress: Screen) -> Iterator[_Outcome]:
    from conewright.app.terminal.remote import RemoteService

    service = RemoteService(args.url, os.environ.get("CONEWRIGHT_API_KEY"), _complain)
    query = flags | {key: value.lower() for key in ("format", "sense") if (value := getattr(args, key))}
    job = service.submit(_contents(args.file, label), query)
    with _stop_requests() as signals:
        title = f"{job['name']} in {label}" if job.get("name") else label
        progress.show(f"{title}: job {job['id']}", f"Service: {service.url}", "")
        table = IterationTable(progress)
        try:
            job = service.follow(job, table.add, should_stop=lambda: bool(signals))
        except CommandError as error:
            raise CommandError(error.code, f"{error}. The job's id is {job['id']}") from None
        table.finish()
        if job["result"] is None:
            raise CommandError(128 + signals[0] if signals else FAILED, job["error"] or "the job was cancelled")
        if job["error"]:
            _complain(job["error"])
        yield job["result"], args.accept, signals  # any other `accept` is in the file, which only the service has read


def _solve(source: Source, options: Options, screen: Screen, signals: list[int]) -> dict[str, Any]:
    table = IterationTable(screen)
    result = solve(
        source.problem,
        options,
        lambda record: table.add(present_iteration(vars(record), source.convention)),
        should_stop=lambda: bool(signals),
    )
    table.finish()
    return present(result.to_dict(), source.convention)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM is only noted, for the solver to see. The next one ends the process."""
    received: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]

    def note(number: int, frame: object) -> None:
        received.append(number)
        for each in numbers:
            signal.signal(each, signal.SIG_DFL)

    before = [signal.signal(number, note) for number in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _machine_limits() -> Limits:
    """A user's own file needs no guard but against a size that this machine could never hold."""
    memory = memory_limit(Resources())
    vectors, numbers = memory // 200, memory // 32
    return Limits(
        bytes=memory // 4, variables=vectors, rows=vectors, blocks=memory // 4000, nonzeros=numbers, psd_entries=numbers
    )


def _contents(file: str, label: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise CommandError(BAD_INPUT, f"cannot read {label}: {error.strerror}") from None


def _read(file: str, label: str, format: str | None, sense: str | None) -> Source:
    try:
        return read(_contents(file, label), format, _machine_limits(), sense=sense)
    except ProblemError as error:
        raise CommandError(BAD_INPUT, f"{label}: {error}") from None


def _require_writable(output: Path, file: str) -> None:
    """Fail before a long solve, not after it."""
    exists = os.path.exists(output)
    if os.path.isdir(output):
        cause = "it is a directory"
    elif not os.path.isdir(output.parent):
        cause = "its directory does not exist"
    elif not os.access(output if exists else output.parent, os.W_OK):
        cause = "permission denied"
    elif exists and os.path.isfile(file) and output.samefile(file):
        cause = "it is the problem's own file"
    else:
        return
    raise CommandError(BAD_INPUT, f"cannot write {output}: {cause}")


def _encoded(result: dict[str, Any]) -> bytes:
    return orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def _write(output: Path, data: bytes) -> None:
    try:
        output.write_bytes(data)
    except OSError as error:
        raise CommandError(FAILED, f"cannot write {output}: {error.strerror}") from None
