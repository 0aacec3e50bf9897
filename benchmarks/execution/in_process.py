"""Calls in the calling process, for `workers=0`."""

import contextlib
import pickle
import random
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.execution.relay import Notice, Relay, diverted
from benchmarks.execution.worker_loop import Progress
from benchmarks.execution.workers import Call

IN_PROCESS = ContextVar("in_process", default=False)


def run_in_process(
    calls: Sequence[Call], report: Callable[[int, int], None] | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Like `Pool.run`, one call after another, and with no time limit."""
    packed, case, relay = None, None, Relay()
    for index, call in enumerate(calls):
        if call.case is not packed:
            packed, case = call.case, pickle.loads(call.case)
        yield index, _run(call, case, relay)


def _run(call: Call, case: Any, relay: Relay) -> Any:
    caught: list[tuple[Notice, str]] = []
    try:
        with _like_a_worker(), diverted(lambda it: caught.append((it, call.place(Progress.step)))):
            return call.function(case, *call.arguments)
    finally:
        for notice, place in caught:
            relay(notice, place)


@contextlib.contextmanager
def _like_a_worker() -> Iterator[None]:
    """One thread, for a worker's last digits. The caller's folder and generators are restored."""
    with contextlib.ExitStack() as stack:
        stack.callback(IN_PROCESS.reset, IN_PROCESS.set(True))
        stack.enter_context(contextlib.chdir("."))
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices))
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        yield
