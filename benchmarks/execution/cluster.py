"""Calls on a Dask cluster.

A Dask task hands its call to the same kind of worker process as a local run does. So results,
time limits and crashes are the same, and a policy cannot take the cluster's own processes down.
"""

import asyncio
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from benchmarks.execution.bundle import Bundle
from benchmarks.execution.relay import Notice, Relay
from benchmarks.execution.sources import Source, shipped_digest
from benchmarks.execution.workers import Call, Worker
from edgym import Case
from edgym.errors import InputError, import_extra

CONNECT_SECONDS = 5


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client of the scheduler at this address, or an error within a few seconds."""
    distributed = import_extra("distributed", "cluster")

    async def greet() -> None:
        security = distributed.Security().get_connection_args("client")
        (await distributed.comm.connect(address, CONNECT_SECONDS, **security)).abort()

    try:
        # A client would wait for ever on a port that accepts and then says nothing.
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            thread.submit(asyncio.run, asyncio.wait_for(greet(), CONNECT_SECONDS)).result()
        client = distributed.Client(address, timeout=2 * CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}: check that it runs, and give the address "
            "that it prints, such as tcp://127.0.0.1:8786"
        ) from error
    try:
        yield client
    finally:
        client.close()


def run_on_cluster(
    client: Any, calls: Sequence[Call], time_limit: float | None
) -> Generator[tuple[int, Any], None, None]:
    """Like `Pool.run`, for calls whose first argument is a policy's `Source`."""
    distributed = import_extra("distributed", "cluster")
    session, relay = uuid.uuid4().hex, Relay()
    if not client.nthreads():
        print("edgym: the scheduler has no workers yet; waiting for them", file=sys.stderr)
    shared: dict[int, Any] = {}

    def share(value: bytes | Source) -> Any:
        # A task rather than scattered data, which would be lost with the worker that holds it.
        if id(value) not in shared:
            packed = value if isinstance(value, bytes) else _pack(value)
            shared[id(value)] = client.submit(bytes, packed, pure=False)
        return shared[id(value)]

    futures = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            for index, call in enumerate(calls):
                source, *others = call.arguments
                light = pickle.dumps((call.function, others, call.place))
                arguments = (session, time_limit, share(call.case), share(source), light)
                futures[client.submit(_run, *arguments, key=f"edgym-{session}-{index}")] = index
        for future in distributed.as_completed(list(futures), loop=client.loop):
            index = futures.pop(future)
            try:
                value, caught = future.result()
            except distributed.KilledWorker as error:
                raise InputError(
                    f"{calls[index].place(None)}: every Dask worker that took it died. "
                    "Look in their logs for a lack of memory"
                ) from error
            except ImportError as error:
                raise InputError(f"the cluster lacks {error.name}: install edgym there") from error
            future.release()
            for notice, place in caught:
                relay(notice, place)
            yield index, value
    except Exception as error:
        # Dask words the loss of its scheduler in many ways, by what it was doing at the time.
        lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
        if lost or client.status != "running":
            raise InputError(
                "the Dask scheduler went away: start it again, then run the same command"
            ) from error
        raise
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(list(futures))
                client.run(_end_session, session, on_error="ignore", callback_timeout=10)


def _pack(source: Source) -> bytes:
    return pickle.dumps((shipped_digest(), source.digest, Bundle.of(source)))


class _Slot:
    """What one thread of a Dask worker keeps from one episode of a run to the next."""

    def __init__(self, session: str, time_limit: float | None) -> None:
        self.session, self.worker = session, Worker(time_limit)
        self.folder = Path(tempfile.mkdtemp(prefix="edgym-"))

    def close(self) -> None:
        self.worker.close()
        shutil.rmtree(self.folder, ignore_errors=True)


_SLOTS: dict[int, _Slot] = {}  # by thread


def _run(session: str, time_limit: float | None, case: bytes, packed: bytes, light: bytes) -> Any:
    slot = _SLOTS.get(threading.get_ident())
    if slot is None or slot.session != session:
        if slot:
            slot.close()
        slot = _SLOTS[threading.get_ident()] = _Slot(session, time_limit)
    shipped, digest, bundle = pickle.loads(packed)
    function, others, place = pickle.loads(light)
    arguments = (shipped, digest, function, bundle.unpack(slot.folder), *others)
    caught: list[tuple[Notice, str]] = []
    slot.worker.warn = lambda notice, where: caught.append((notice, where))
    return slot.worker.run(Call(_run_if_same, case, arguments, place)), caught


def _run_if_same(
    case: Case, shipped: str, digest: str, function: Any, source: Source, *others: Any
) -> Any:
    if (shipped, digest) != (shipped_digest(), source.digest):
        raise InputError(
            "a worker of the cluster has another edgym than this machine: "
            "install the same version on all of them"
        )
    return function(case, source, *others)


def _end_session(session: str) -> None:
    for slot in list(_SLOTS.values()):
        if slot.session == session:
            slot.close()
