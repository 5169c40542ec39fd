"""A worker's handle on its solve process."""

import fcntl
import os
import select
import subprocess
from contextlib import suppress
from typing import Any

from conewright.workers.capacity import Grant
from conewright.workers.channel import Channel
from conewright.workers.imports import BLAS_ENVIRONMENT
from conewright.workers.processes import describe_exit, resident_bytes, start_child
from conewright.workers.store.attempts import Claim, Lane
from conewright.workers.store.history import Iterations

_TRANSFER_SECONDS = 120  # for one message, which the other side is ready to send or take
SOLVE_ENVIRONMENT = BLAS_ENVIRONMENT | {
    # glibc would otherwise return each iteration's matrices to the system, and fault them in again at the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}


class SolverDiedError(Exception):
    """The solve process has gone; the message says how."""


class SolverHandle:
    """One solve process, from its start to its death."""

    def __init__(self, lane: Lane) -> None:
        self._pipe, writer = os.pipe()
        os.set_blocking(self._pipe, False)
        with suppress(AttributeError, OSError):  # room for all of a fast solve's records between two readings
            fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 1 << 20)
        environment = SOLVE_ENVIRONMENT | os.environ | ({"OPENBLAS_NUM_THREADS": "1"} if lane == "small" else {})
        self._process, connection = start_child("conewright.workers.solve_process", environment, writer)
        os.close(writer)
        connection.settimeout(_TRANSFER_SECONDS)
        self._channel = Channel(connection)
        self._poll = select.poll()
        self._poll.register(connection, select.POLLIN)
        self._partial_line = b""
        self._killed = False
        self._idle_bytes = 0
        self.warm = False
        self.began = self.stopping = False

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def await_warmth(self, seconds: float) -> None:
        if self.answer(seconds) is not None:
            self.warm, self._idle_bytes = True, resident_bytes(self._process.pid)

    def begin(self, claim: Claim, grant: Grant, record: bytearray) -> None:
        self.began = self.stopping = False
        request = {"job": claim.job_id, "attempt": claim.attempt, "threads": grant.threads, "memory": grant.memory}
        try:
            self._channel.send(request, record)
        except OSError:
            raise self._death() from None

    def ask_to_stop(self) -> None:
        with suppress(OSError):  # its death shows in `answer`
            self._channel.send({"stop": True})

    def answer(self, seconds: float) -> tuple[dict[str, Any], bytearray] | None:
        """The next message, if it starts to arrive in this time."""
        if not self._poll.poll(1000 * seconds):
            return None
        try:
            return self._channel.receive()
        except (EOFError, OSError):
            raise self._death() from None

    def iterations(self) -> Iterations:
        """The records written since the last call. Notes when the job `began`, and when it is `stopping`."""
        data = self._partial_line
        with suppress(BlockingIOError):
            while piece := os.read(self._pipe, 1 << 16):
                data += piece
        *lines, self._partial_line = data.split(b"\n")
        self.began |= b"began" in lines
        self.stopping |= b"stopping" in lines
        return [(int(number), text.decode()) for number, _, text in (x.partition(b" ") for x in lines) if text]

    def memory_in_use(self) -> int:
        """The bytes held beyond those of the warm, idle process."""
        return resident_bytes(self._process.pid) - self._idle_bytes

    def kill(self) -> None:
        """What it wrote before can still be read."""
        self.warm, self._killed = False, True
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._channel.socket.close()
        os.close(self._pipe)

    def _death(self) -> SolverDiedError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # its socket closes a moment before its status can be had
        self.kill()
        return SolverDiedError(f"the solve process {describe_exit(self._process.wait())}")
