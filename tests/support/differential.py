"""Compares what is read from a file of arrays with what the format's own library gives.

`CTD_FILES=5000 pytest -k differential` tries that many random files in each test.
"""

import os

import numpy as np
import pytest

from evaluators.outcome import Failure
from evaluators.readers import JsonKey, Selection

_REDUCTIONS = {"max": np.max, "min": np.min, "sum": np.sum, "mean": np.mean, "count": np.size}


def generators(count):
    """A seeded generator for each file. A failing test's output ends with the seed."""
    for seed in range(int(os.environ.get("CTD_FILES", count))):
        print("seed", seed)
        yield np.random.default_rng(seed)


def one_of(rng, *options):
    return options[rng.integers(len(options))]


def numbers(rng, shape, kind):
    """Values from 1 to 100, which are neither a zero nor any fill value; some below zero."""
    signs = rng.choice([-1, 1], shape) if np.dtype(kind).kind != "u" else 1
    return np.asarray(rng.uniform(1, 100, shape) * signs).astype(kind)


def examine(path, key, **selection):
    place = JsonKey(key, path.name, Selection(**selection) if selection else None)
    return place.examine(lambda _: path)


def refusal(path, key, **selection):
    with pytest.raises(Failure) as failure:
        examine(path, key, **selection)
    return str(failure.value)


def compare(rng, path, name, expected, *, may_refuse=False, whole_axes=0):
    """Read a random part in a random way. What is masked in `expected` must be refused.

    Returns the finding, or None after a refusal.
    """
    expected = np.ma.masked_invalid(np.ma.array(expected, float, ndmin=1)).reshape(
        np.shape(expected)
    )
    index = [
        int(rng.integers(-n, n)) if n and at >= whole_axes and rng.random() < 0.4 else "*"
        for at, n in enumerate(expected.shape)
    ]
    part = expected[(*(slice(None) if it == "*" else it for it in index), ...)]
    key = ".".join(map(str, [name, *index])) if set(index) - {"*"} else name
    if sum(n > 1 for n in part.shape) <= 1 and part.size and rng.random() < 0.4:
        match = one_of(rng, None, int(rng.integers(part.size)) + 1)
        selection, part, reduce = {"match": match}, part.ravel()[(match or 0) - 1 :][:1], np.sum
    else:
        selection = {"reduce": one_of(rng, *_REDUCTIONS)}
        reduce = _REDUCTIONS[selection["reduce"]]
    is_missing = np.ma.is_masked(part) or not (part.size or reduce is np.size)
    try:
        found = examine(path, key, **selection)
    except Failure:
        if is_missing or may_refuse:
            return None
        raise
    assert not is_missing, (key, selection, found)
    assert found.value == pytest.approx(reduce(part.data), rel=1e-12, abs=1e-9), (key, selection)
    return found
