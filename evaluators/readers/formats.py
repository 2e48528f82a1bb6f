"""Tells binary formats by their first bytes, since a file's name may say anything."""

import contextlib
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from evaluators.outcome import Failure
from evaluators.readers.encoding import codec_of
from evaluators.readers.text import unpacked

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NO_TEXT = re.compile("[\x01-\x08\x0e-\x1f\ufffd]")
_NAME = re.compile(rb"[A-Za-z_][\w.]*\0+")
_SIGNS = {
    b"CDF\x01": "NetCDF",
    b"CDF\x02": "NetCDF",
    b"CDF\x05": "NetCDF",
    b"\x93NUMPY": "NumPy",
    b"MATLAB 5.0": "MATLAB",
    b"# vtk DataFile": "VTK",
}


def format_of(path: Path) -> str | None:
    """The name of the file's format, if it holds arrays that `key` can read."""
    with path.open("rb") as file:
        start = file.read(4200)
    if any(start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048, 4096)):
        return "HDF5"
    if start.startswith(b"PK") and b".npy" in start[:400]:
        return "NumPy"
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and b"<VTKFile" in start:
        return "VTK"
    if _is_level_4(start):
        return "MATLAB"
    return next((name for sign, name in _SIGNS.items() if start.startswith(sign)), None)


def _is_level_4(start: bytes) -> bool:
    """MATLAB's oldest files, which Dymola writes, start with a matrix's type, size and name."""
    for order, machine in (("<", 0), (">", 1000)) if len(start) > 20 else ():
        kind, rows, columns, is_complex, length = struct.unpack(f"{order}5i", start[:20])
        precision, form = divmod(kind - machine, 10)
        is_sound = 0 <= precision <= 5 and form <= 2 and min(rows, columns) >= 0
        if is_sound and is_complex in (0, 1) and _NAME.fullmatch(start[20 : 20 + length]):
            return True
    return False


@contextlib.contextmanager
def binary_hint(path: Path, where: str) -> Iterator[None]:
    """Have a failure to read a file as text say that the file is binary, if it is."""
    try:
        yield
    except Failure as failure:
        with unpacked(path) as file:
            start = file.read(8192)
        if b"\0" not in start or start.startswith(b"PK") or codec_of(start)[0] != "utf-8":
            raise
        if kind := format_of(path):
            message = f"{where} is a binary {kind} file; name its array with `key`"
            raise Failure("output", message) from None
        # Fortran pads text with NUL, so that alone proves nothing.
        text = start.replace(b"\0", b"").decode(errors="replace")
        if text and len(_NO_TEXT.findall(text)) < len(text) / 10:
            raise
        advice = f"{where} looks like a binary data file, which a `reader` of your own can read"
        raise Failure("output", f"{failure}; {advice}") from None
