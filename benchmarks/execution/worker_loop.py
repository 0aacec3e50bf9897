"""The inside of a worker: takes calls from standard input and answers on standard output."""

import gc
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import IO, Any

from benchmarks.execution.relay import Notice, diverted
from edgym.errors import InputError, SolveError

HEARTBEAT_SECONDS = 0.2


class Progress:
    """How far the running call has come. A worker's heartbeat reports that to the parent."""

    step: int | None = None  # of the episode; None while the policy loads


def worker_loop() -> None:
    """Answer calls until the parent ends."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a policy prints or reads must not get between us and the parent.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # Not `sys.stdout = sys.stderr`: code that captures both, as Pyomo does, would deadlock.
    output: Any = sys.stdout
    output.reconfigure(line_buffering=True, errors="backslashreplace")
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    lock, busy = threading.RLock(), threading.Event()

    def send(kind: str, value: Any) -> None:
        try:
            answers.write(pickle.dumps((kind, value)))
            answers.flush()
        except OSError:
            os._exit(0)

    def warn(notice: Notice) -> None:
        with lock:
            send("warning", (notice.portable(), Progress.step))

    def beat() -> None:
        while busy.wait():
            time.sleep(HEARTBEAT_SECONDS)
            with lock:
                if busy.is_set():
                    send("step", Progress.step)

    threading.Thread(target=_listen, args=(calls, inbox), daemon=True).start()
    threading.Thread(target=beat, daemon=True).start()
    case = None
    while True:
        new_case, call = inbox.get()
        Progress.step = None
        busy.set()
        answer: tuple[str, Any]
        try:
            case = pickle.loads(new_case) if new_case else case
            function, arguments = pickle.loads(call)
            with diverted(warn):
                answer = "value", function(case, *arguments)
        except (InputError, SolveError) as error:
            if os.environ.get("EDGYM_TRACEBACK"):
                traceback.print_exception(error.__cause__ or error)
            answer = "error", error
        except Exception:
            answer = "error", RuntimeError(f"a worker failed:\n{traceback.format_exc()}")
        with suppress(OSError, ValueError):
            output.flush()
        with lock:
            busy.clear()
            send(*answer)
        # An episode's models lie in cycles of few objects, so many would pile up before Python
        # collects. The oldest generation is left out: it holds the libraries, and is slow.
        gc.collect(1)


def _listen(calls: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """However the parent ends, the pipe closes, and the worker ends with it."""
    try:
        while True:
            inbox.put(pickle.load(calls))
    finally:
        os._exit(0)
