"""The time and memory of reading one column of a large table, beside pandas."""

import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from evaluators.readers import Section, Selection, TableColumn, TableFile

ROWS, COLUMNS = 420_000, 8  # about 46 MB


def seconds(read: Callable[[], object]) -> tuple[float, object]:
    """The least time of five, and the value."""
    return min(timeit.repeat(read, timer=time.process_time, number=1, repeat=5)), read()


def compare(path: Path, separator: str, label: str = "") -> None:
    """Rows with a `label` are read one by one, so there are fewer of them."""
    values = np.random.default_rng(0).normal(size=(ROWS // 20 if label else ROWS, COLUMNS))
    titles = separator.join(f"c{at}" for at in range(COLUMNS))
    forms = [f"{label}%.6E", *["%.6E"] * (COLUMNS - 1)]
    np.savetxt(path, values, forms, separator, header=titles, comments="")
    place = TableColumn("c3", TableFile(path.name, Section()), Selection(reduce="max"))
    ours, peak = seconds(lambda: place.find(lambda _: path))
    theirs, expected = seconds(lambda: pd.read_csv(path, sep=separator, usecols=["c3"])["c3"].max())
    assert peak == expected
    tracemalloc.start()
    place.find(lambda _: path)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{path.stat().st_size / 1e6:.0f} MB between {separator!r}{', labelled' * bool(label)}: "
        f"{ours:.2f} s, pandas {theirs:.2f} s, "
        f"ratio {ours / theirs:.1f}, {memory / 1e6:.0f} MB of memory"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for mark in ", ":
            compare(Path(folder, "table"), mark)
        compare(Path(folder, "table"), ",", "at")
