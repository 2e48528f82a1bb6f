"""What `ctd check` says of awkward outputs."""

import gzip

import pytest

from orchestrator import Study
from orchestrator.study import check


def described(folder, content, script, place, **keys):
    (folder / "given").write_bytes(content)
    evaluator = {"command": ["sh", "-c", script], "files": ["given"], "outputs": {"f": place}}
    study = Study(
        variables={"x": (0, 1)},
        objectives={"f": "minimize"},
        evaluator=evaluator | keys,
        folder=folder,
    )
    return check.describe_outcome(study, {"x": 0.5}, check.evaluate(study, {"x": 0.5}))


def test_a_wide_table_keeps_its_account_and_its_warning(tmp_path):
    rows = "".join(f"{label}{' 1.500000000e+00' * 17_000}\n" for label in (1, "Limit"))
    text = described(tmp_path, rows.encode(), "cat given", {"column": 2})
    assert "standard output, line 1" in text
    assert text.count("Warning: a line like a row is left out") == text.count("Warning") == 1
    assert len(text) < 2000


def test_a_warning_about_a_whole_file_is_shown(tmp_path):
    text = described(tmp_path, b"1\n", "echo 2 >> given", {"file": "given", "column": 1})
    assert "Warning: A file that is read was also copied in: given was added to" in text


@pytest.mark.parametrize(
    ("code", "keys", "cause"),
    [
        (3, {}, "exit status 3"),
        (3, {"fail_if": {"pattern": "ERROR"}}, "exit status 3"),
        (3, {"wait_if": {"pattern": "licence"}}, "exit status 3"),
        (0, {}, "cut short"),
    ],
)
def test_a_cut_gzip_on_standard_output_is_a_failure(tmp_path, code, keys, cause):
    content = gzip.compress(b"f 1.5\n" * 100)[:-12]
    text = described(tmp_path, content, f"cat given; exit {code}", r"f (\S+)", **keys)
    assert cause in text.partition("It failed:")[2]
    assert text.replace("\n", "").isprintable()
