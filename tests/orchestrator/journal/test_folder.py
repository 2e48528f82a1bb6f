import errno
import os

import pytest

from orchestrator import file_systems
from orchestrator.errors import Refused
from orchestrator.journal.folder import Stop, hold, is_held, request_stop, requested_stop, save_logs

pytestmark = pytest.mark.quick


@pytest.fixture(params=["locks", "no locks"])
def file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "no locks":
        monkeypatch.setattr(file_systems.fcntl, "flock", unsupported)


def test_a_held_folder_turns_a_second_run_away(tmp_path, file_system):
    with hold(tmp_path):
        with pytest.raises(Refused, match=f"process {os.getpid()}"), hold(tmp_path):
            pass
        assert is_held(tmp_path)
    assert not is_held(tmp_path)


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(Refused, match="Cannot use"), hold(tmp_path / "run"):
        pass


def test_a_stop_request_never_softens_and_does_not_reach_the_next_run(tmp_path):
    request_stop(tmp_path, Stop.NOW)
    request_stop(tmp_path, Stop.SOON)
    assert requested_stop(tmp_path) is Stop.NOW
    with hold(tmp_path):
        assert requested_stop(tmp_path) is Stop.NO


def test_logs_stay_inside_their_attempts_folder(tmp_path):
    relative = save_logs(tmp_path, 7, 2, {"../../a": b"1", f"{tmp_path}/b": b"2", "c/d": b"3"})
    assert relative == "logs/0007/attempt-2"
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) == 3
    assert all(path.is_relative_to(tmp_path / relative) for path in files)
