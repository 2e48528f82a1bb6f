import contextlib
import errno
import json
import math
import resource
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.errors import JournalError, Refused
from orchestrator.journal import file as journal
from orchestrator.journal.file import FILE_NAME, JournalReader, JournalWriter

pytestmark = pytest.mark.quick

values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)
entries = st.fixed_dictionaries({"event": st.sampled_from(["ask", "result"]), "value": values})
A, B, C = ({"event": name} for name in "abc")


@contextlib.contextmanager
def written(items):
    with tempfile.TemporaryDirectory() as name:
        with JournalWriter(Path(name)) as writer:
            for item in items:
                writer.append(item)
        yield Path(name)


def read(folder):
    return list(JournalReader(folder).entries())


@given(st.lists(entries, max_size=5))
def test_entries_read_back_exactly(items):
    with written(items) as folder:
        assert repr(read(folder)) == repr(items)


@given(st.lists(entries, min_size=1, max_size=4), st.data())
def test_a_cut_at_any_byte_keeps_every_whole_entry_and_the_journal_goes_on(items, data):
    with written(items) as folder:
        content = (folder / FILE_NAME).read_bytes()
        cut = data.draw(st.integers(0, len(content)))
        # A power cut can leave a file longer than what reached the disk.
        padding = data.draw(st.sampled_from([b"", b"\0" * 20, b"\0\0\n"]))
        (folder / FILE_NAME).write_bytes(content[:cut] + padding)
        whole = content[: cut if padding else cut + 1].count(b"\n")

        assert read(folder) == items[:whole]
        with JournalWriter(folder) as writer:
            writer.append(A)
        assert read(folder) == [*items[:whole], A]


@given(st.lists(entries, max_size=4), st.integers(1, 9))
def test_a_reader_beside_a_slow_writer_sees_each_entry_once(items, step):
    with written(items) as folder:
        content, reader, seen = (folder / FILE_NAME).read_bytes(), JournalReader(folder), []
        for size in range(0, len(content) + step, step):
            (folder / FILE_NAME).write_bytes(content[:size])
            seen += reader.entries()
        assert seen == items


def test_damage_before_the_last_line_is_named_and_left_untouched(tmp_path):
    content = f"{json.dumps(A)}\n{{broken\n{json.dumps(B)}\n"
    (tmp_path / FILE_NAME).write_text(content)
    with pytest.raises(JournalError, match="line 2"):
        JournalWriter(tmp_path)
    assert (tmp_path / FILE_NAME).read_text() == content


def test_a_write_that_finds_no_room_leaves_the_journal_as_it_was(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    big = {"event": "a", "value": "x" * 2**24}  # the limit must not bite pytest's own files
    with JournalWriter(tmp_path) as writer:
        writer.append(A)
        before = (tmp_path / FILE_NAME).read_bytes()
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**23, limits[1]))
        try:
            with pytest.raises(OSError, match=f"{errno.EFBIG}"):
                writer.append(big)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (tmp_path / FILE_NAME).read_bytes() == before
        writer.append(C)
    assert read(tmp_path) == [A, C]


def test_an_entry_is_synced_before_append_returns(tmp_path, monkeypatch):
    synced = []
    with JournalWriter(tmp_path) as writer:
        monkeypatch.setattr(journal.os, "fsync", lambda _: synced.append(read(tmp_path)))
        writer.append(A)
    assert synced == [[A]]


def test_there_is_one_writer_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_LOCK_SECONDS", 0)
    with JournalWriter(tmp_path), pytest.raises(Refused, match="Another process"):
        JournalWriter(tmp_path)
    JournalWriter(tmp_path).close()


def test_a_deleted_journal_does_not_swallow_entries(tmp_path):
    with JournalWriter(tmp_path) as writer:
        (tmp_path / FILE_NAME).unlink()
        with pytest.raises(FileNotFoundError):
            writer.append(A)


def test_what_json_cannot_hold_is_never_written(tmp_path):
    with JournalWriter(tmp_path) as writer, pytest.raises(ValueError, match="JSON"):
        writer.append({"event": "a", "value": math.nan})
    assert read(tmp_path) == []
