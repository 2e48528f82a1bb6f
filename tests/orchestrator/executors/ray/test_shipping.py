import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from orchestrator.executors.ray import shipping


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """A node's temporary folder. test_nodes.py sends blocks through a real object store."""
    monkeypatch.setattr(shipping.ray, "put", lambda block: block)
    monkeypatch.setattr(shipping.ray, "get", lambda block: block)
    monkeypatch.setattr(shipping, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr(shipping.tempfile, "tempdir", str(tmp_path / "tmp"))
    (tmp_path / "tmp").mkdir()
    return tmp_path / "tmp"


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "study"
    (source / "a é/empty folder").mkdir(parents=True)
    (source / "a é/mesh").write_bytes(os.urandom(3500))
    (source / "a é/mesh").chmod(0o444)
    (source / "nothing").touch()
    (source / "solve").write_text("#!/bin/sh\n")
    (source / "solve").chmod(0o755)
    return source


def pack(source):
    return shipping.pack(source, ["a é/empty folder", "a é/mesh", "nothing", "solve"])


def listing(folder):
    return {
        path.relative_to(folder): path.is_file() and (path.read_bytes(), path.stat().st_mode)
        for path in folder.rglob("*")
    }


def test_files_arrive_whole_with_their_modes_in_blocks_of_bounded_size(source, temporary):
    shipment = pack(source)
    with shipping.unpacked(shipment) as copy:
        assert listing(copy) == listing(source)
    assert all(sum(len(chunk.content or b"") for chunk in each) < 2000 for each in shipment.blocks)


def test_workers_on_a_node_share_one_copy_and_the_last_removes_it(source, temporary):
    shipment = pack(source)
    with shipping.unpacked(shipment) as first:
        with shipping.unpacked(shipment) as second:
            assert first == second
        assert listing(first) == listing(source)
    assert not list(temporary.iterdir())


def test_workers_that_come_and_go_together_always_find_a_whole_copy(source, temporary):
    shipment = pack(source)

    def work(_):
        with shipping.unpacked(shipment) as copy:
            return listing(copy)

    with ThreadPoolExecutor(3) as threads:
        assert all(seen == listing(source) for seen in threads.map(work, range(150)))


def test_a_slow_remover_spares_the_new_copy_that_took_the_old_ones_place(
    source, temporary, monkeypatch
):
    shipment, lock = pack(source), shipping.fcntl.flock
    old, new = shipping.unpacked(shipment), shipping.unpacked(shipment)
    copy = old.__enter__()

    def after_a_change_of_workers(file, how):
        monkeypatch.setattr(shipping.fcntl, "flock", lock)
        old.__exit__(None, None, None)
        new.__enter__()
        lock(file, how)

    monkeypatch.setattr(shipping.fcntl, "flock", after_a_change_of_workers)
    shipping.remove_unused_copies()
    assert listing(copy) == listing(source)
    new.__exit__(None, None, None)


def test_the_copy_of_a_killed_worker_is_removed_by_the_next(source, temporary):
    program = (
        "import os; from orchestrator.executors.ray.shipping import Shipment, unpacked;"
        "held = unpacked(Shipment('old', [])); held.__enter__(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program], env={"TMPDIR": str(temporary)}, check=True)
    (left,) = temporary.iterdir()
    with shipping.unpacked(pack(source)):
        assert not left.exists()


def test_without_locks_a_worker_has_its_own_copy_and_removes_it(source, temporary, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(shipping.fcntl, "flock", unsupported)
    with shipping.unpacked(shipping.pack(source, ["solve"])) as copy:
        assert (copy / "solve").read_bytes() == (source / "solve").read_bytes()
    assert not list(temporary.iterdir())
