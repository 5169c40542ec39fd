"""The `conewright` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import argparse
import difflib
import logging
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conewright.app.terminal import add_solve_command
from conewright.workers.imports import BLAS_ENVIRONMENT, loading

if TYPE_CHECKING:
    from conewright.app.settings import Settings

_FLAGS = ("host", "port", "data_dir", "workers")
_SETTINGS_NOTE = "Every other setting is an environment variable, CONEWRIGHT_*: see docs/deployment.md."
_SERVICE_LINK = re.compile(r"(.+_)?(SERVICE_(HOST|PORT.*)|PORT(_\d+_.*)?)")  # the variables that Kubernetes adds

logger = logging.getLogger("conewright")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    parsed = parser.parse_args(arguments)
    if "run" not in parsed:
        parser.print_help()
        return 2
    os.environ.update(BLAS_ENVIRONMENT | os.environ)
    return int(parsed.run(parsed))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="conewright", description="Solve linear, second-order cone and semidefinite problems, with certificates."
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    serve = _add_role(commands, "serve", "run the API, the workers and an embedded store together")
    api = _add_role(commands, "api", "run the API alone, on the store at CONEWRIGHT_REDIS_URL")
    worker = _add_role(commands, "worker", "run one worker, on the store at CONEWRIGHT_REDIS_URL")
    for command in (serve, api):
        command.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
        command.add_argument("--port", type=int, help="the port to listen on; 0 takes a free one (default: 8000)")
    serve.add_argument("--data-dir", help="where jobs are kept (default: ~/.local/share/conewright)")
    serve.add_argument("--workers", type=int, help="how many jobs run at once (default: one for every four cores)")
    api.add_argument("--listener", type=int, help=argparse.SUPPRESS)  # a socket that `serve` has bound
    for command in (api, worker):
        command.add_argument("--store-folder", type=Path, help=argparse.SUPPRESS)  # that of the embedded store
    add_solve_command(commands)
    return parser


def _add_role(commands: Any, role: str, summary: str) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    command = commands.add_parser(role, help=summary, description=description, epilog=_SETTINGS_NOTE)
    command.set_defaults(run=_run_role, role=role)
    return command


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"conewright {version('conewright')}")
        parser.exit()


def _run_role(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the role has its own; process 1 has no default
    with loading():
        from conewright.app.settings import StartError
        from conewright.workers.logs import configure_logging

    try:
        settings = _load_settings(arguments)
        configure_logging(arguments.role, settings.log_level, settings.log_format)
        _warn_of_misspelt_settings()
        return _run(arguments, settings)
    except StartError as error:
        print(f"conewright {arguments.role}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:  # before the role had its own handler
        return 130


def _run(arguments: argparse.Namespace, settings: "Settings") -> int:
    if settings.redis_url is not None and getattr(arguments, "listener", None) is None:
        _require_rights(settings.store_url())
    if arguments.role == "serve":
        from conewright.app.supervisor import serve

        return serve(settings, has_a_place_for_records=arguments.data_dir is not None)
    url = settings.store_url()
    if arguments.role == "api":
        with loading():
            from conewright.app.server import run_api

        return run_api(settings, arguments.listener, arguments.store_folder)
    with loading():
        from conewright.workers.rq_worker import run_worker
        from conewright.workers.store.attempts import AttemptStore

    memory_limit = settings.store_limits().memory_limit
    return run_worker(
        AttemptStore(url, settings.lease_seconds, settings.open_storages(), memory_limit, arguments.store_folder),
        shutdown_seconds=settings.shutdown_seconds,
        threads=settings.threads,
        memory=settings.max_memory and int(settings.max_memory),
        small_lane=settings.small_lane,
    )


def _require_rights(url: str) -> None:
    """A store that does not answer yet is waited for, and then checks the rights itself before each change."""
    from redis import RedisError

    from conewright.app.settings import StartError
    from conewright.workers.store.attempts import missing_rights
    from conewright.workers.store.rights import RULE

    with suppress(RedisError):
        if missing := missing_rights(url):
            raise StartError(f"the store's user may not run {', '.join(missing)}; give it the rights {RULE}")


def _load_settings(arguments: argparse.Namespace) -> "Settings":
    from pydantic import ValidationError

    from conewright.app.settings import PREFIX, Settings, StartError

    flags = {name: value for name in _FLAGS if (value := getattr(arguments, name, None)) is not None}
    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        place = f"--{name.replace('_', '-')}" if name in flags else PREFIX + name.upper()
        raise StartError(f"{place}: {fault['msg'].removeprefix('Value error, ')}") from None


def _warn_of_misspelt_settings() -> None:
    from conewright.app.settings import PREFIX, Settings

    known = [name.upper() for name in Settings.model_fields]
    for name in (variable.removeprefix(PREFIX) for variable in os.environ if variable.startswith(PREFIX)):
        is_expected = name in known or _SERVICE_LINK.fullmatch(name)
        if not is_expected and (nearest := difflib.get_close_matches(name, known, 1, 0.8)):
            logger.warning("%s is not a setting; did you mean %s?", PREFIX + name, PREFIX + nearest[0])


if __name__ == "__main__":
    sys.exit(main())
