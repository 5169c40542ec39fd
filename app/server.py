"""`conewright api`: the application on uvicorn."""

import resource
import signal
import socket
from contextlib import suppress
from pathlib import Path

import uvicorn

from conewright.app.api import create_app
from conewright.app.listener import listen
from conewright.app.protocol import Protocol
from conewright.app.service import Service
from conewright.app.settings import Settings
from conewright.workers.imports import loading


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            http=Protocol,
            log_config=None,
            access_log=False,  # a key put in a URL by mistake must not reach the log
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=75,  # longer than that of common load balancers
            timeout_graceful_shutdown=5,
        )
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.watcher.release_waiters()
        await super().shutdown(sockets)


def run_api(settings: Settings, descriptor: int | None, store_folder: Path | None) -> int:
    """Serve until SIGTERM or SIGINT, on a socket that is already listening if one is given."""
    service = Service(settings, store_folder)
    listener = listen(settings) if descriptor is None else socket.socket(fileno=descriptor)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # each open stream is a descriptor, and the usual allowance is 1,024
        wanted = max(soft, 2 * settings.max_streams + 4096)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
    with loading():
        server = _Server(service)
    for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has stopped
        signal.signal(number, server.handle_exit)
    server.run([listener])
    return 0
