"""Make Ctrl-C stop a command promptly, with exit code 130, whatever it is doing.

KeyboardInterrupt alone is not enough. Python raises it only between bytecodes, so a solver in C
delays it. Callbacks from LLVM and finalisers discard it, and some imports turn it into another
error. So a watchdog thread hears of the signal too. It raises a discarded interrupt again, and if
the command still runs after a moment, it saves what the command had finished and ends the process.

This module is loaded before anything slow, so it imports only the standard library.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from typing import NoReturn

_EXIT_CODE = 130
_GRACE_SECONDS = 1.0  # for the main thread to unwind and tidy up by itself
_SHOW_CURSOR = "\x1b[?25h"

_pressed = threading.Event()
_saving = threading.Lock()
_unsaved: list[Callable[[], None]] = []


def was_interrupted() -> bool:
    """Return whether Ctrl-C was pressed, after which any error is taken as a result of that."""
    return _pressed.is_set()


@contextmanager
def errors_as_interrupts() -> Iterator[None]:
    """Raise KeyboardInterrupt in place of whatever ends the block after Ctrl-C."""
    try:
        yield
    except BaseException:
        if was_interrupted():
            raise KeyboardInterrupt from None
        raise


@contextmanager
def on_interrupt(save: Callable[[], None]) -> Iterator[None]:
    """Call `save` once if Ctrl-C stops the block, even if the block is stuck in compiled code."""
    _unsaved.append(entry := partial(copy_context().run, save))
    stopped = False
    try:
        yield
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt) or was_interrupted()
        raise
    finally:
        with _saving:
            if entry in _unsaved:
                _unsaved.remove(entry)
                if stopped:
                    save()


def guard_process() -> None:
    """Take over Ctrl-C for the rest of this process, unless it is ignored or already handled."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        _Watchdog().start()


class _Watchdog(threading.Thread):
    """The signal handler, and the thread that ends the process if the handler does not."""

    def __init__(self) -> None:
        super().__init__(name="ctrl-c", daemon=True)
        self._raised_at: float | None = None
        self._was_discarded = False
        # Python writes a signal's number here as it arrives, without waiting for the main thread.
        self._signals, self._sender = socket.socketpair()
        self._sender.setblocking(False)
        signal.set_wakeup_fd(self._sender.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._handle)
        self._report_unraisable, sys.unraisablehook = sys.unraisablehook, self._notice_discarded

    def _handle(self, *_: object) -> None:
        """Raise KeyboardInterrupt once, so that a double press does not cut the saving short."""
        _pressed.set()
        if self._raised_at is None:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() - self._raised_at > _GRACE_SECONDS:
            _exit_now()

    def _notice_discarded(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if not was_interrupted():
            self._report_unraisable(unraisable)
        elif issubclass(unraisable.exc_type, KeyboardInterrupt):
            self._was_discarded = True

    def run(self) -> None:
        while signal.SIGINT not in self._signals.recv(1):
            pass
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.02)
            if self._was_discarded and not _saving.locked():
                self._was_discarded, self._raised_at = False, None
                _signal_main_thread()
        with _saving:
            try:
                while _unsaved:
                    _unsaved.pop()()
            except OSError as error:
                print(f"Error: {error}", file=sys.stderr)
            finally:
                _exit_now()


def _signal_main_thread() -> None:
    """Send Ctrl-C's signal so that it wakes the main thread from any wait."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _exit_now() -> NoReturn:
    """End the process without waiting for its other threads."""
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        with suppress(OSError, ValueError, RuntimeError):
            if stream.isatty():
                stream.write(_SHOW_CURSOR)  # A progress bar may have hidden it.
            stream.flush()
    os._exit(_EXIT_CODE)
