"""How the library works within a Python process: its threads, Ctrl-C, and the line of progress."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from . import _core

T = TypeVar("T")


class BlasHeld:
    """Holds the BLAS to one thread during any call. NumPy may share it, so it gets its own count back."""

    def __init__(self) -> None:
        self.lock, self.users, self.found, self.threads = threading.Lock(), 0, 1, 0

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self.found = _core.set_blas_threads(1)
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                _core.set_blas_threads(self.found)

    def use_threads(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise _core.InputError(f"`threads` is {count}. Give 1 or more, or None for every core.")
        if (count or 0) != self.threads:
            self.threads = count or 0
            _core.set_threads(self.threads)

    def after_fork(self) -> None:
        self.lock, self.users = threading.Lock(), 0


blas_held = BlasHeld()
os.register_at_fork(after_in_child=blas_held.after_fork)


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


def someone_watches() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def describe(iteration: _core.Iteration) -> str:
    figures = "".join(f", {name} {value:.6g}" for name, value in iteration.objectives.items())
    place = f"run {iteration.run}, stage {iteration.stage}, iteration {iteration.number}"
    return f"{place}: infidelity {iteration.infidelity:.2e}{figures}"


def wait_for(work: Callable[[], T], watch: _core.Watch, shows: bool) -> T:
    """Works on another thread, since Python hears Ctrl-C only on its main one, and only between its own steps."""
    results: list[T] = []
    errors: list[BaseException] = []

    def attempt() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    done = start(attempt)
    shown = ""
    while not done.is_set():
        try:
            if not done.wait(0.2) and shows and (latest := watch.latest()):
                shown = describe(latest).ljust(len(shown))
                print(f"\r{shown}", end="", file=sys.stderr, flush=True)
        except KeyboardInterrupt:
            watch.stop()
        except BaseException:
            watch.stop()
            done.wait()
            raise
    if shown:
        print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
    if errors:
        raise errors[0]
    return results[0]
