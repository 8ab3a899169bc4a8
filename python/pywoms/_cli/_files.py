"""Streams records to files that appear whole or not at all."""

import io
import os
import re
import secrets
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Writer: TypeAlias = Callable[[NDArray[np.void]], object]

STANDARD_OUTPUT = "-"
#: Those that promise no other format than is written.
_FITTING_SUFFIXES = (".csv", ".npy", ".txt", ".dat", ".data", ".out", ".log", ".tmp")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only if the block ends without an exception."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    partial = target.with_name(f".pywoms-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def check_paths(out: str | None, plot: Path | None) -> None:
    data = None if out in (None, STANDARD_OUTPUT) else Path(str(out))
    for flag, path in (("--out", data), ("--plot", plot)):
        if path is not None and (path.is_dir() or not path.parent.is_dir()):
            raise ValueError(f"{flag} must be a file in an existing directory, got '{path}'")
    if plot is not None:
        if data is not None and data.resolve() == plot.resolve():
            raise ValueError(f"--out and --plot must differ, got '{out}' for both")
        _rehearse(plot)
    if (
        data is not None
        and re.fullmatch(r"\.[a-z]\w*|\.7z", suffix := data.suffix.lower())
        and suffix not in _FITTING_SUFFIXES
    ):
        warnings.warn(f"--out writes CSV, although '{out}' ends in {data.suffix}", stacklevel=1)


def _rehearse(plot: Path) -> None:
    import pywoms.plot  # noqa: F401, I001  (first, because its error names the extra)
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure

    suffix = plot.suffix[1:].lower()
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot must end in an image suffix such as .png, got '{plot}'")
    rehearsal = Figure(figsize=(1, 1))
    rehearsal.text(0, 0, "time")
    try:  # a format can need a program that is missing, as .pgf needs TeX
        rehearsal.savefig(io.BytesIO(), format=suffix)
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"--plot cannot write .{suffix} here: {reason}") from error


@contextmanager
def records_to(out: str, dtype: np.dtype[np.void], size: int) -> Iterator[Writer]:
    """Gives a function that writes some of so many records."""
    with (
        nullcontext(sys.stdout.buffer)
        if out == STANDARD_OUTPUT
        else whole_file(Path(out)) as stream
    ):
        if out.lower().endswith(".npy"):
            header = {"descr": dtype.descr, "fortran_order": False, "shape": (size,)}
            np.lib.format.write_array_header_1_0(stream, header)
            yield lambda records: stream.write(records.tobytes())
        else:
            names = dtype.names or ()
            line = ",".join(["%r"] * len(names)) + "\n"
            stream.write(f"{','.join(names)}\n".encode())
            yield lambda records: stream.write(
                "".join([line % r for r in records.tolist()]).encode()
            )
        stream.flush()


def save_figure(draw: Callable[["Figure"], object], path: Path, stream: BinaryIO) -> None:
    """It flushes, since a full disk must show before any file takes its place."""
    from matplotlib.figure import Figure

    draw(figure := Figure(layout="constrained"))
    figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)
    stream.flush()
