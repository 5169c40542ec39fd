"""The process in which request bodies are parsed and checked, so that no input can stall or crash the API."""

import dataclasses
import hashlib
import logging
import math
from contextlib import suppress
from time import perf_counter
from typing import Any

import orjson

from conewright.workers.imports import defer_unused_modules, loading
from conewright.workers.kernels import choose_cache
from conewright.workers.logs import configure_logging
from conewright.workers.processes import join_parent, release_memory

Reply = tuple[dict[str, Any], bytes]


logger = logging.getLogger("conewright")


def _inflated(request: dict[str, Any], body: bytearray) -> tuple[bytes, Any]:
    from conewright.solver.formats import Limits
    from conewright.solver.formats.compression import unpacked

    limits, data = Limits(**request["limits"]), bytes(body)
    body.clear()
    return unpacked(data, limits), limits


def _submission(request: dict[str, Any], body: bytearray) -> Reply:
    """The task's record, once it is known that a method will take it."""
    from conewright.solver import ProblemError, Resources
    from conewright.solver.certificate.memory import require_room_to_certify
    from conewright.solver.driver import first_method
    from conewright.solver.formats import parse_options, read
    from conewright.workers.estimates import result_bytes
    from conewright.workers.task import Task, pack_task

    data, limits = _inflated(request, body)
    fingerprint = hashlib.sha256(orjson.dumps([request["format"], request["options"]], option=orjson.OPT_SORT_KEYS))
    fingerprint.update(((sense := request.get("sense")) or "").encode())
    if request["fingerprint"]:  # of the inflated body, since gzip stamps the time on what it writes
        fingerprint.update(data)
    limits = dataclasses.replace(limits, factored_duals=request["options"].get("psd_duals") == "factored")
    source = read(data, request["format"], limits, sense=sense)
    del data
    options, cap = parse_options(source.options | request["options"]), request["max_seconds"]
    if (options.time_limit or 0) > cap:
        raise ProblemError(f"options.time_limit is {options.time_limit:g}, and this server's limit is {cap:g} seconds")
    options = dataclasses.replace(options, time_limit=options.time_limit or cap)
    require_room_to_certify(source.problem, request["memory"], math.inf if options.psd_duals == "full" else 0)
    method = first_method(source.problem, options, Resources(memory=request["memory"]))
    reply = {"name": source.problem.name, "method": method, "time_limit": options.time_limit}
    if source.start_job is not None:
        reply["start_job"] = source.start_job
    task = Task(source.problem, options, source.convention)
    return reply | {"fingerprint": fingerprint.hexdigest(), "result_bytes": result_bytes(task)}, pack_task(task)


def _start(request: dict[str, Any], body: bytearray) -> Reply:
    """The body is a task's record and then an earlier job's result. The reply is the task, starting from that."""
    from conewright.solver import ProblemError
    from conewright.solver.formats.start import parse_start, with_start
    from conewright.workers.records import unpack
    from conewright.workers.task import pack_task, unpack_task

    task, result = unpack_task(body[: request["task_bytes"]]), unpack(body[request["task_bytes"] :])
    body.clear()
    if "format" in result:
        raise ProblemError(
            f"start.job has its result in the terms of the {result['format']} format, not the JSON format's"
        )
    try:
        start = parse_start(result, task.problem)
    except ProblemError as error:
        raise ProblemError(f"start.job solved a problem of other sizes: {error}") from None
    return {}, pack_task(dataclasses.replace(task, problem=with_start(task.problem, start)))


def _verification(request: dict[str, Any], body: bytearray) -> Reply:
    from conewright.solver import parse_problem, verify
    from conewright.solver.certificate.memory import require_room_to_certify
    from conewright.solver.formats import parse_options, values
    from conewright.solver.formats.binary import load_document
    from conewright.solver.formats.start import split_off_job

    data, limits = _inflated(request, body)
    given = values.fields(
        load_document(data, limits), "the body", ("problem", "result"), required=("problem", "result")
    )
    most_numbers = len(data) // 2  # a digit and a comma for each
    del data
    problem = parse_problem(split_off_job(given["problem"])[0], limits)
    require_room_to_certify(problem, request["memory"], most_numbers)
    certificate = verify(problem, given["result"], parse_options(given["problem"].get("options")))
    return {}, orjson.dumps(certificate.to_dict(), option=orjson.OPT_SERIALIZE_NUMPY)


def reply_to(request: dict[str, Any], body: bytearray) -> Reply:
    import numpy as np

    from conewright.solver import SolverError
    from conewright.solver.formats import TooLargeError

    try:
        with np.errstate(all="ignore"):
            return {"solve": _submission, "start": _start, "verify": _verification}[request["route"]](request, body)
    except SolverError as error:
        status, detail = 413 if isinstance(error, TooLargeError) else 422, str(error)
    except MemoryError:
        status, detail = 422, "reading this input takes more memory than the server has"
    except Exception:
        logger.exception("Reading a body raised an exception")
        status, detail = 500, "the server failed to read this input; its log has the cause"
    return {"refusal": status, "detail": detail.encode(errors="replace").decode()}, b""


def main() -> None:
    channel, _ = join_parent()
    configure_logging("reader")
    choose_cache()  # the solver is imported only after this
    with loading(), suppress(Exception):  # whatever is wrong shows again when a request needs it
        defer_unused_modules()
        import conewright.workers.estimates  # noqa: F401
        from conewright.solver import methods

        methods.load("conic")
    with suppress(EOFError, ConnectionError):
        channel.send({"ready": True})
        while True:
            request, body = channel.receive()
            started = perf_counter()
            channel.send(*reply_to(request, body))
            if perf_counter() - started > 0.1:
                release_memory()


if __name__ == "__main__":
    main()
