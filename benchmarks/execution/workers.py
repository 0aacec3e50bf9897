"""Worker processes, seen from outside: started afresh, watched, and replaced when they die.

They are new interpreters, never forks: HiGHS hangs after a fork. Nor do they import the parent's
main module, so a script that calls the runner needs no guard.

This is not loky, whose pool fails all calls when one worker dies, can't stop one call that hangs,
and leaves its workers running when the parent is killed.
"""

import contextlib
import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from benchmarks.execution.relay import Notice, Relay
from edgym.errors import InputError

WINDOWS = sys.platform == "win32"
ATTEMPTS = 3
TIME_LIMIT = 600.0  # seconds for one decision
LOADING_SECONDS = 45.0  # on top of the limit, for imports on a cold or busy machine
_POLL_SECONDS = 0.5
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
}
# Frequent collections of garbage would take a fifth of the time that the imports do.
_START = (
    "import gc, json, sys; gc.set_threshold(20_000); sys.path[:] = json.loads(sys.argv.pop());"
    "from benchmarks.execution.worker_loop import worker_loop; worker_loop()"
)


@dataclass(frozen=True, eq=False)
class Call:
    """`function(case, *arguments)`, to be run in a worker."""

    function: Callable[..., Any]
    case: bytes  # pickled, so that a worker can be sent it once for many calls
    arguments: tuple[Any, ...]
    place: Callable[[int | None], str]  # for messages, given the step that was reached


def all_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Worker:
    """One process, which starts at the first call."""

    def __init__(
        self, time_limit: float | None = TIME_LIMIT, environment: Mapping[str, str] | None = None
    ) -> None:
        self._time_limit = math.inf if time_limit is None else float(time_limit)
        self.warn: Callable[[Notice, str], None] = Relay()  # takes the warnings of its calls
        self._environment = {**os.environ, **_ENVIRONMENT, **(environment or {})}
        self._process: subprocess.Popen[bytes] | None = None
        self._case = b""  # the one that the process holds
        self._lock, self._closed = threading.RLock(), False

    def run(self, call: Call, report: Callable[[int], None] = lambda steps: None) -> Any:
        """The call's value. `report` is told how many steps of its episode are done."""
        for _ in range(ATTEMPTS):
            process = self._send(call)
            step, waited, clock = None, -LOADING_SECONDS, time.monotonic()
            while (message := self._receive(process))[0] != "ended":
                kind, value = message
                if kind == "value":
                    return value
                if kind == "error":
                    raise value
                if kind == "warning":
                    self.warn(value[0], call.place(value[1]))
                # A longer leap of the clock means that we were suspended, not that it hangs.
                waited += min(time.monotonic() - clock, 2 * _POLL_SECONDS)
                clock = time.monotonic()
                if kind == "step" and value != step:
                    step, waited = value, 0.0
                    report(value)
                if waited > self._time_limit:
                    self._stop()
                    raise InputError(
                        f"{call.place(step)}: no answer within the time limit of "
                        f"{self._time_limit:g} s. Look for an endless loop, or raise --time-limit"
                    )
            self._stop()
        code = process.returncode
        cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        raise InputError(
            f"{call.place(step)}: its worker crashed {ATTEMPTS} times ({cause}). "
            "Look for a crash in compiled code, or a lack of memory"
        )

    def close(self) -> None:
        """End the process at once, from any thread."""
        with self._lock:
            self._closed = True
            self._stop()

    def _send(self, call: Call) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("the run was stopped")
            process = self._process or self._start()
        new_case = None if call.case is self._case else call.case
        self._case = call.case
        assert process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # if it has died, we hear of that next
            pickle.dump((new_case, pickle.dumps((call.function, call.arguments))), process.stdin)
            process.stdin.flush()
        return process

    def _start(self) -> subprocess.Popen[bytes]:
        paths = [str(Path(path).absolute()) for path in sys.path]
        ours = str(Path(__file__).parents[2])
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps([*paths, ours])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            **_own_group(),
        )
        self._case = b""
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(process.stdout, self._messages), daemon=True).start()
        return process

    def _receive(self, process: subprocess.Popen[bytes]) -> tuple[str, Any]:
        try:
            return self._messages.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            # A child of the policy's may hold the pipe open after the worker has died.
            return ("silence" if process.poll() is None else "ended"), None

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return
        with contextlib.suppress(OSError):
            _kill_group(process)
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()


def _own_group() -> dict[str, Any]:
    """Options of `Popen` with which Ctrl-C reaches the parent alone, which then ends the worker."""
    if WINDOWS:
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}  # type: ignore[attr-defined]
    return {"start_new_session": True}


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    """End a worker, and any solver that it started."""
    if not WINDOWS:
        os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)


def _relay(pipe: IO[bytes], messages: queue.SimpleQueue[tuple[str, Any]]) -> None:
    try:
        with pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
    finally:
        messages.put(("ended", None))


class Pool:
    """Workers on this machine. Leaving the `with` block ends them all."""

    def __init__(self, size: int, time_limit: float | None = TIME_LIMIT) -> None:
        self.workers = [Worker(time_limit) for _ in range(size)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self.workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(size)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self.workers:
            worker.close()
        self._threads.shutdown()

    def run(
        self, calls: Sequence[Call], report: Callable[[int, int], None] = lambda index, steps: None
    ) -> Generator[tuple[int, Any], None, None]:
        """Each call's index and value, as they finish. The first error is raised."""

        def run_one(index: int) -> tuple[int, Any]:
            worker = self._idle.get()
            try:
                return index, worker.run(calls[index], lambda steps: report(index, steps))
            finally:
                self._idle.put(worker)

        for future in as_completed([self._threads.submit(run_one, i) for i in range(len(calls))]):
            yield future.result()
