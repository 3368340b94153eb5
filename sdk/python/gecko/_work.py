"""How the library works within a Python process: its threads, Ctrl-C, and the interpreter's exit."""

import atexit
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from . import _core
from ._shipped import plugin_folders

T = TypeVar("T")

# How long a callback may take to return, once it is in the way of a second Ctrl-C or of the interpreter's exit.
PATIENCE_SECONDS = 0.5


class Process:
    """The calls under way. They hold the BLAS to one thread. NumPy may share it, so it gets its own count back."""

    def __init__(self) -> None:
        self.blas_threads, self.threads, self.exiting = 1, 0, False
        self.forget_calls()

    def forget_calls(self) -> None:
        self.lock = threading.Lock()
        self.watches: list[_core.Watch | None] = []  # one for each call
        self.in_callbacks: list[int] = []  # the threads' identities

    @contextmanager
    def calling(self, watch: _core.Watch | None) -> Iterator[None]:
        with self.lock:
            if not self.watches:
                self.blas_threads = _core.set_blas_threads(1)
            self.watches.append(watch)
        try:
            yield
        finally:
            with self.lock:
                if watch in self.watches:  # A forked child has forgotten it.
                    self.watches.remove(watch)
                if not self.watches:
                    _core.set_blas_threads(self.blas_threads)

    def is_nested(self) -> bool:
        return threading.get_ident() in self.in_callbacks

    def use_threads(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise _core.InputError(f"`threads` is {count}. Give 1 or more, or None for every core.")
        if (count or 0) != self.threads and not self.is_nested():
            self.threads = count or 0
            call(lambda: _core.set_threads(self.threads))

    def end_calls(self) -> None:
        """The BLAS frees its memory at exit, so no thread may be computing then."""
        self.exiting = True
        give_up = time.monotonic() + PATIENCE_SECONDS
        while watches := list(self.watches):
            for watch in filter(None, watches):
                watch.stop()
            if self.in_callbacks and time.monotonic() > give_up:
                return
            time.sleep(0.01)


process = Process()
os.register_at_fork(after_in_child=process.forget_calls)
atexit.register(process.end_calls)

# The inboxes of threads that wait for work. A fresh thread has none of the library's working memory.
idle: list["queue.SimpleQueue[tuple[Callable[[], None], threading.Event]]"] = []
os.register_at_fork(after_in_child=idle.clear)


def start(task: Callable[[], None]) -> threading.Event:
    """Gives a task that raises nothing to another thread. The event is set once it is done."""
    done = threading.Event()
    try:
        inbox = idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        threading.Thread(target=serve, args=(inbox,), daemon=True).start()
    inbox.put((task, done))
    return done


def serve(inbox: "queue.SimpleQueue[tuple[Callable[[], None], threading.Event]]") -> None:
    while True:
        task, done = inbox.get()
        task()
        del task
        idle.append(inbox)
        done.set()


def call(work: Callable[[], T], watch: _core.Watch | None = None) -> T:
    """Every call of the library goes through this or through call_aside()."""
    if process.is_nested():  # This thread's working memory is in use by the call that is waiting for the callback.
        return call_aside(work, watch)
    if process.exiting and threading.current_thread().daemon:
        threading.Event().wait()
    with process.calling(watch):
        return work()


def load_with_plugins(work: Callable[[], T]) -> T:
    """For a call that loads a pipeline."""
    _core.set_plugin_folders(list(plugin_folders()))
    return call(work)


def call_aside(work: Callable[[], T], watch: _core.Watch | None, poll: Callable[[], Any] = lambda: None) -> T:
    """Works on another thread, since Python hears Ctrl-C only on its main one, and only between its own steps."""
    if process.is_nested() and not _core.calls_can_overlap():
        raise _core.Error(
            "with the serial build of OpenBLAS, a callback cannot call Gecko. Call it afterwards, or install "
            "libopenblas0-pthread."
        )
    if process.exiting and threading.current_thread().daemon and not process.is_nested():
        threading.Event().wait()
    results: list[T] = []
    errors: list[BaseException] = []

    def attempt() -> None:
        try:
            with process.calling(watch):
                results.append(work())
        except BaseException as error:
            errors.append(error)

    done, pressed = start(attempt), False
    while not done.is_set():
        try:
            if not done.wait(0.1):
                poll()
        except BaseException as error:
            if watch is not None:
                watch.stop()
            if watch is not None and isinstance(error, KeyboardInterrupt):
                if not pressed or done.wait(PATIENCE_SECONDS):
                    pressed = True
                    continue
            else:
                done.wait(PATIENCE_SECONDS)
            raise  # The work is left to end on its own.
    if errors:
        raise errors[0]
    return results[0]


@contextmanager
def first_ctrl_c_stops(watch: _core.Watch) -> Iterator[None]:
    """For work on this thread. The second Ctrl-C is raised as usual, and so ends a callback that is stuck."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        watch.stop()

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is stop:
            signal.signal(signal.SIGINT, signal.default_int_handler)
