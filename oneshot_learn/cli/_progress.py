"""A line on the terminal that says what a slow command is doing."""

import threading
import time
from typing import Self, TextIO

# The seconds before the line first shows, and between its updates.
_PATIENCE, _PERIOD = 2.0, 0.5


class Progress:
    """Show the current stage and the time so far, and wipe them at the end.

    Call it with the name of each stage. It writes nothing unless the stream is a terminal.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._stage = stream, "Starting"
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __call__(self, stage: str) -> None:
        """Start the next stage."""
        self._stage = stage

    def __enter__(self) -> Self:
        if self._stream is not None and self._stream.isatty():
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()

    def _write(self, text: str) -> None:
        self._stream.write(f"\r{text}")
        self._stream.flush()

    def _show(self) -> None:
        start, width = time.monotonic(), 0
        while not self._done.wait(_PERIOD if width else _PATIENCE):
            line = f"{self._stage}... {time.monotonic() - start:.0f} s"
            width = max(width, len(line))
            self._write(line.ljust(width))
        if width:
            self._write(" " * width + "\r")
