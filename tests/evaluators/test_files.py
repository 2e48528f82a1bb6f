import importlib.util
import subprocess
import sys

import pytest

from evaluators.files import atomic_file, write_atomically
from evaluators.pickling import pack


@pytest.mark.parametrize("durable", [False, True])
def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path, durable):
    path = tmp_path / "front.csv"
    write_atomically(path, "é", durable=durable)
    with pytest.raises(OSError, match="full"), atomic_file(path, durable=durable) as file:
        file.write(b"half")
        raise OSError("full")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], "é".encode())


@pytest.mark.parametrize(
    ("on_path", "same_machine", "travels"),
    [(True, True, False), (True, False, True), (False, True, True), (False, False, True)],
)
def test_a_module_travels_unless_the_other_process_can_import_it(
    tmp_path, monkeypatch, on_path, same_machine, travels
):
    path = tmp_path / "own_prices.py"
    path.write_text("def price(): return 7")
    if on_path:
        monkeypatch.syspath_prepend(tmp_path)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    monkeypatch.setitem(sys.modules, path.stem, module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    text = pack(module.price, same_machine=same_machine).as_text()
    path.write_text("def price(): return 888")
    code = f"from evaluators.pickling import Pickled as P; print(P.from_text({text}).load()())"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == (7 if travels else 888)
