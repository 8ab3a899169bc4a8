"""Streams exits to a file that appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pywoms._results import FIELDS, RECORD, Exits, to_records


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


def start_csv(stream: BinaryIO, _size: int) -> Callable[[Exits], object]:
    stream.write(f"{','.join(FIELDS)}\n".encode())

    def write(exits: Exits) -> None:
        rows = zip(*(getattr(exits, name).tolist() for name in FIELDS), strict=True)
        stream.write("".join([f"{t!r},{side},{x!r},{n}\n" for t, side, x, n in rows]).encode())

    return write


def start_npy(stream: BinaryIO, size: int) -> Callable[[Exits], object]:
    header = {"descr": RECORD.descr, "fortran_order": False, "shape": (size,)}
    np.lib.format.write_array_header_1_0(stream, header)
    return lambda exits: stream.write(to_records(exits).tobytes())
