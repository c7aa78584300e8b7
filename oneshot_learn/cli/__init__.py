"""The ``oneshot-learn`` command."""

import os
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

from ._arguments import parser
from ._messages import in_flags
from ._progress import Progress

__all__ = ["main"]


def _write_whole(path: Path, text: str) -> None:
    """Write beside the target and rename, so that no half-written file is ever left."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _check_report(path: Path, source: str | None) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"--report must name a file that ends in .html, got {str(path)!r}.")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"--report must name a file in a folder that exists, got {str(path)!r}.")
    if find_spec("matplotlib") is None:
        raise ImportError("--report needs matplotlib: pip install matplotlib")
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError("--report would overwrite the data file.")


def _say(stream: TextIO, text: str) -> None:
    """Print, even to a console whose code page lacks some of the characters."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        0 on success, and 1 if the data or the options allow no answer.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    options = parser().parse_args(words)
    options.typed = shlex.join(["oneshot-learn", *words])
    try:
        if options.report:
            _check_report(options.report, options.file)
        with Progress(sys.stderr) as progress:
            # Each command has a module of its name, which is the first to import scikit-learn.
            text, page = import_module(f"._{options.command}", __name__).run(options, progress)
        if page:
            _write_whole(options.report, page)
        _say(sys.stdout, text)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError) as error:
        _say(sys.stderr, f"oneshot-learn: error: {in_flags(str(error))}")
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
