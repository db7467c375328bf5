"""Handles shutdown and standby on Windows.

Windows sends no signal when it shuts down. It sends a message to a program's windows, and then ends the program.
"""

import contextlib
import ctypes
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from ctypes import wintypes
from typing import Any

WM_CLOSE = 0x0010
WM_QUERYENDSESSION = 0x0011
WM_QUIT = 0x0012
WM_ENDSESSION = 0x0016
CTRL_CLOSE_EVENT = 2
CTRL_LOGOFF_EVENT = 5
CTRL_SHUTDOWN_EVENT = 6
_NOTIFIED_FIRST = 0x3FF  # the highest shutdown level for a program; its launcher and its guard have a lower one
_MODERN_STANDBY_AT = 20  # the place of AoAc in SYSTEM_POWER_CAPABILITIES
_REASON = "heatrig is making a test rig safe"

_callback_type: Any = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = _callback_type(ctypes.c_ssize_t, *_MESSAGE)
_ConsoleHandler = _callback_type(wintypes.BOOL, wintypes.DWORD)
_callbacks: list[object] = []  # Windows may still be inside one when its window has gone, so none is ever freed
_numbers = itertools.count()


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", _WindowProcedure),
        ("class_extra", ctypes.c_int),
        ("window_extra", ctypes.c_int),
        ("instance", wintypes.HINSTANCE),
        ("icon", wintypes.HANDLE),
        ("cursor", wintypes.HANDLE),
        ("background", wintypes.HANDLE),
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


def library(name: str) -> Any:
    """Returns one of Windows' libraries, or None on another system."""
    if sys.platform == "win32":
        return ctypes.WinDLL(name, use_last_error=True)
    return None


def has_modern_standby() -> bool:
    """Returns whether this PC uses Modern Standby, which a program cannot be sure to prevent."""
    if not (power := library("powrprof")):
        return False
    capabilities = (ctypes.c_ubyte * 256)()
    power.GetPwrCapabilities(capabilities)
    return bool(capabilities[_MODERN_STANDBY_AT])


@contextlib.contextmanager
def delaying_shutdown(
    on_shutdown: Callable[[], object] = lambda: None,
    on_close: Callable[[], object] = lambda: None,
    on_failure: Callable[[str], object] = lambda error: None,
) -> Iterator[None]:
    """Asks Windows to wait with a shutdown or a sign-out until the block has ended. Elsewhere it does nothing.

    The functions are called from another thread. `on_close` is for a console window that a person closes.
    """
    if not (user := library("user32")):
        yield
        return
    watch = _ShutdownWatch(user, library("kernel32"), on_shutdown, on_close)
    watch.start(on_failure)
    try:
        yield
    finally:
        watch.end()


class _ShutdownWatch:
    """Watches for a shutdown, with a hidden window in a person's session and a console handler in a boot task."""

    def __init__(
        self, user: Any, kernel: Any, on_shutdown: Callable[[], object], on_close: Callable[[], object]
    ) -> None:
        self._user = user
        self._kernel = kernel
        self._on_shutdown = on_shutdown
        self._on_close = on_close
        self._ended = threading.Event()
        self._thread_id: int | None = None
        self._procedure = _WindowProcedure(self._on_message)
        self._handler = _ConsoleHandler(self._on_console_event)
        _callbacks.extend((self._procedure, self._handler))
        user.DefWindowProcW.argtypes = _MESSAGE
        user.DefWindowProcW.restype = ctypes.c_ssize_t
        user.CreateWindowExW.restype = wintypes.HWND
        kernel.GetModuleHandleW.restype = wintypes.HMODULE

    def start(self, on_failure: Callable[[str], object]) -> None:
        def serve() -> None:
            """Runs in its own thread, because these calls block while a console handler is at work."""
            self._kernel.SetProcessShutdownParameters(_NOTIFIED_FIRST, 0)
            self._kernel.SetConsoleCtrlHandler(self._handler, True)
            try:
                self._serve()
            except (OSError, AttributeError) as error:
                on_failure(str(error))
            self._ended.wait()
            self._kernel.SetConsoleCtrlHandler(self._handler, False)

        threading.Thread(target=serve, name="shutdown", daemon=True).start()

    def end(self) -> None:
        self._ended.set()
        if self._thread_id is not None:
            self._user.PostThreadMessageW(self._thread_id, WM_QUIT, None, None)

    def _serve(self) -> None:
        user = self._user
        name = f"heatrig {next(_numbers)}"
        instance = wintypes.HINSTANCE(self._kernel.GetModuleHandleW(None))
        user.RegisterClassW(ctypes.byref(_WindowClass(procedure=self._procedure, instance=instance, name=name)))
        # It has no parent, since Windows tells only top-level windows of a shutdown.
        window = wintypes.HWND(user.CreateWindowExW(0, name, "heatrig", 0, 0, 0, 0, 0, None, None, instance, None))
        if not window:
            raise OSError("its window cannot be made")
        try:
            # Without a reason, Windows ends a program that has no visible window after five seconds.
            user.ShutdownBlockReasonCreate(window, _REASON)
            self._thread_id = threading.get_native_id()
            message = wintypes.MSG()
            while not self._ended.is_set() and user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
                user.DispatchMessageW(ctypes.byref(message))
        finally:
            user.ShutdownBlockReasonDestroy(window)
            user.DestroyWindow(window)
            user.UnregisterClassW(name, instance)

    def _on_message(self, window: int, message: int, first: int, second: int) -> int:
        if message == WM_QUERYENDSESSION:  # another program may still call the shutdown off, so nothing stops yet
            return 1
        if message == WM_ENDSESSION:
            if first:
                self._stop_and_wait(self._on_shutdown)
            return 0
        if message == WM_CLOSE:  # from `taskkill` without /F
            self._on_close()
            return 0
        return int(self._user.DefWindowProcW(window, message, first, second))

    def _on_console_event(self, event: int) -> bool:
        if event == CTRL_SHUTDOWN_EVENT or (event == CTRL_LOGOFF_EVENT and self._is_in_a_persons_session()):
            self._stop_and_wait(self._on_shutdown)
        elif event == CTRL_CLOSE_EVENT:
            self._stop_and_wait(self._on_close)
        # A boot task hears of every person's sign-out, and must go on. Ctrl-C and Ctrl-Break are left to Python.
        return event in (CTRL_SHUTDOWN_EVENT, CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT)

    def _is_in_a_persons_session(self) -> bool:
        session = wintypes.DWORD()
        self._kernel.ProcessIdToSessionId(os.getpid(), ctypes.byref(session))
        return session.value != 0

    def _stop_and_wait(self, stop: Callable[[], object]) -> None:
        """Calls `stop` and waits for the block to end, because Windows ends the process as soon as this returns."""
        stop()
        self._ended.wait()
