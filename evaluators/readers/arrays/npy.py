"""NumPy's own files: one array with no name, or an archive of several."""

import contextlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evaluators.readers.arrays.stored import NoSuchArray, Stored, in_fields, parse_key
from evaluators.readers.text import MAX_UNPACKED, check_size


@contextlib.contextmanager
def opened(path: Path, key: str, where: str) -> Iterator[Stored]:
    """The array that the key names. A lone array takes any name, unless it has fields."""
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    if not is_archive:
        array = np.load(path, mmap_mode="r")
        parts = parse_key(key, lambda name: not name)
        assert parts
        fields = parts.fields if array.dtype.names else ()
        yield Stored(in_fields(array, fields, key, where), parts.indices)
        return
    with zipfile.ZipFile(path) as archive, tempfile.NamedTemporaryFile() as copy:
        names = [it.removesuffix(".npy") for it in archive.namelist()]
        if not (parts := parse_key(key, names.__contains__)):
            raise NoSuchArray(key, names, where)
        member = archive.getinfo(f"{parts.name}.npy")
        check_size(f"{key!r} in {where}", member.file_size, MAX_UNPACKED)
        with archive.open(member) as content:
            shutil.copyfileobj(content, copy)
        copy.flush()
        array = np.load(copy.name, mmap_mode="r")
        yield Stored(in_fields(array, parts.fields, key, where), parts.indices)
