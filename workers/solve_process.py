"""The process in which solves run. It stays warm from one job to the next, and knows nothing of the store.

Tasks, requests to stop and answers travel on the channel. Iterations go down a pipe, one line each, which the worker
reads at its own pace: so reporting one costs a write and wakes nobody.
"""

import dataclasses
import logging
import math
import os
import select
from contextlib import suppress
from time import perf_counter
from typing import TYPE_CHECKING, Any

import orjson

from conewright.workers import records
from conewright.workers.channel import Channel
from conewright.workers.deadlines import STOP_SECONDS
from conewright.workers.heap import Heap
from conewright.workers.imports import defer_unused_modules, loading
from conewright.workers.kernels import choose_cache, load_kernels
from conewright.workers.logs import configure_logging
from conewright.workers.processes import join_parent
from conewright.workers.thinning import Thinning

if TYPE_CHECKING:
    from conewright.solver import Iteration
    from conewright.workers.task import Task

STEP_MARGIN = 1.2  # how much longer than the last the next step may be

logger = logging.getLogger("conewright")


class _Link:
    """What one solve sees of its worker."""

    def __init__(self, channel: Channel, pipe: int, attempt: int, task: "Task") -> None:
        from conewright.solver.formats import present_iteration

        self._pipe, self._attempt = pipe, attempt
        self._present, self._convention = present_iteration, task.convention
        self._thinning = Thinning()
        self._skipped: Iteration | None = None
        self._requests = select.poll()
        self._requests.register(channel.socket, select.POLLIN)
        self._deadline = perf_counter() + (task.options.time_limit or math.inf)
        self._polled = math.inf
        self._stopping = self.out_of_time = False

    def on_iteration(self, record: "Iteration") -> None:
        self._skipped = record
        if self._thinning.keeps(record.iteration, record.seconds):
            self.flush()

    def flush(self) -> None:
        if (record := self._skipped) is not None:
            data = orjson.dumps(self._present({"attempt": self._attempt, **vars(record)}, self._convention))
            os.write(self._pipe, b"%d %s\n" % (record.iteration, data))
            self._skipped = None

    def should_stop(self) -> bool:
        """Also true just before the time limit, if one more step like the last would get the process killed."""
        if self._stopping:
            return True
        now, asked = perf_counter(), bool(self._requests.poll(0))
        step, self._polled = max(0.0, now - self._polled), now
        self.out_of_time = not asked and now + max(0.0, STEP_MARGIN * step - STOP_SECONDS) >= self._deadline
        if asked or self.out_of_time:
            self._stopping = True
            self.flush()
            os.write(self._pipe, b"stopping\n")  # earns the time to certify the best point
        return self._stopping


def _solve(channel: Channel, pipe: int, request: dict[str, Any], record: bytearray) -> tuple[dict[str, Any], bytes]:
    from conewright.solver import Resources, solve
    from conewright.solver.formats import present
    from conewright.workers.task import unpack_task

    task = unpack_task(record)
    link = _Link(channel, pipe, request["attempt"], task)
    resources = Resources(threads=request["threads"], memory=request["memory"])
    try:
        result = solve(task.problem, task.options, link.on_iteration, should_stop=link.should_stop, resources=resources)
    finally:
        link.flush()
    if result.status == "cancelled" and link.out_of_time:
        result = dataclasses.replace(result, status="time_limit")
    answer = present(result.to_dict(), task.convention)
    summary = orjson.dumps(_without_vectors(answer), option=orjson.OPT_SERIALIZE_NUMPY)
    return {"status": answer["status"], "summary": summary.decode()}, records.pack(answer)


def _without_vectors(answer: dict[str, Any]) -> dict[str, Any]:
    always = ("objective", "dual_objective", "certificate", "warnings")
    return {key: value for key, value in answer.items() if key in always or isinstance(value, str | int | float)}


def _answer(channel: Channel, pipe: int, request: dict[str, Any], record: bytearray) -> tuple[dict[str, Any], bytes]:
    from conewright.solver import SolverError

    try:
        return _solve(channel, pipe, request, record)
    except (SolverError, records.RecordError) as error:
        return {"error": str(error)}, b""
    except MemoryError as error:
        return {"error": f"the solve ran out of memory: {error}".removesuffix(": ")}, b""
    except Exception as error:
        logger.exception("The solver raised an exception", extra={"job": request["job"]})
        return {"error": f"the solver failed with {error!r:.300}"}, b""


def main() -> None:
    channel, (pipe,) = join_parent()
    configure_logging("solve")
    cache = choose_cache()  # the solver is imported only after this
    with loading():
        defer_unused_modules()
        try:
            load_kernels(cache)
        except Exception:
            logger.exception("The solver could not be warmed, so kernels will be compiled when first needed")
        import conewright.solver.formats
        import conewright.workers.task  # noqa: F401
        from conewright.solver import Resources
        from conewright.solver.linalg.threads import blas_threads

    heap = Heap()
    # BLAS rests on one thread, so that a small solve need not set it.
    with suppress(EOFError, ConnectionError), blas_threads(Resources(), flops=0):
        channel.send({"ready": True})
        while True:
            request, record = channel.receive()
            if "job" in request:  # otherwise it is a request to stop, for a solve that has ended
                started = perf_counter()
                os.write(pipe, b"began\n")  # from here on, a crash is this job's doing
                channel.send(*_answer(channel, pipe, request, record))
                del record
                if perf_counter() - started > 0.25:
                    heap.tidy()


if __name__ == "__main__":
    main()
