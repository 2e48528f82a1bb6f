import json
import os
import tracemalloc

import pytest
from simulators import BOTH, evaluate, python, shell

from evaluators.attempt.logs import LOG_HEAD, LOG_TAIL
from evaluators.command import CommandEvaluator
from evaluators.config import EvaluatorConfig
from evaluators.readers import JsonFile, JsonKey, Pattern, Sources, Wanted

pytestmark = pytest.mark.quick

RESULT = """echo '{"f1": 1, "f2": 2}'"""
PATTERNS = Sources({name: Pattern(rf"{name}\s*=\s*(\S+)") for name in ("f1", "f2")})


def test_a_clean_exit_without_one_output_fails_at_once_and_names_it(tmp_path):
    outcome = evaluate(shell("""echo '{"f1": 1}'"""), tmp_path)
    assert (outcome.outputs, outcome.cause, outcome.retryable) == (None, "output", False)
    assert outcome.error == "output 'f2' is missing from the last JSON object printed"


@pytest.mark.parametrize(
    ("text", "outputs"), [("f1 = %s\nf2 = %s", PATTERNS), ('{"f1": %s, "f2": %s}', None)]
)
class TestEitherFormOfOutput:
    def test_fortran_numbers_are_read(self, tmp_path, text, outputs):
        outcome = evaluate(shell(f"printf '{text}' 1.5D-03 0.1+100", outputs=outputs), tmp_path)
        assert outcome.outputs == {"f1": 0.0015, "f2": 1e99}

    def test_the_last_iteration_counts(self, tmp_path, text, outputs):
        script = f"for i in 1 2 3; do printf '{text}\\n' $i 0.$i; done; echo done"
        assert evaluate(shell(script, outputs=outputs), tmp_path).outputs == {"f1": 3, "f2": 0.3}

    @pytest.mark.parametrize("word", ["********", "NaN", "-Infinity", "1e999"])
    def test_a_last_value_that_is_no_finite_number_is_quoted(self, tmp_path, text, outputs, word):
        outcome = evaluate(shell(f"printf '{text}\\n' 1 2 3 '{word}'", outputs=outputs), tmp_path)
        assert (outcome.outputs, outcome.retryable) == (None, False)
        assert outcome.error == f"output 'f2' is '{word}', not a finite number"

    def test_bytes_that_are_not_utf8_do_no_harm(self, tmp_path, text, outputs):
        script = f"printf '\\377\\000\\300\\n{text}\\n\\376\\200' 1 2"
        assert evaluate(shell(script, outputs=outputs), tmp_path).outputs == {"f1": 1, "f2": 2}


def test_500_megabytes_of_output_are_read_in_bounded_memory(tmp_path):
    script = "echo f1 = 1; yes 'residual 1.0e-3 and still going' | head -c 500000000; echo f2 = 2"
    tracemalloc.start()
    outcome = evaluate(shell(script, outputs=PATTERNS), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcome.outputs == {"f1": 1, "f2": 2}
    assert peak < 40e6
    log = outcome.files["stdout.log"]
    assert len(log) < LOG_HEAD + LOG_TAIL + 100
    assert log.startswith(b"f1 = 1\n") and log.endswith(b"f2 = 2\n") and b"bytes left out" in log


@pytest.mark.parametrize(
    "value", [3e-19, 0.1 + 0.2, 7, "a b; touch x", "{{ 7*7 }}", "$(id) `id` 'q\" \\", "", "é\n-x"]
)
def test_a_value_reaches_arguments_templates_and_environment_exactly(tmp_path, value):
    (tmp_path / "input.deck").write_text("<{{ v }}>")
    code = """
        import json, os, sys
        seen = [sys.argv[1:], open("input.deck", encoding="utf-8").read(), os.environ["V"]]
        print(json.dumps(dict(f1=0, f2=0, seen=json.dumps([*seen, os.listdir()]))))
    """
    evaluator = python(code, "{{ v }}", templates=("input.deck",), env={"V": "{{ v }}"})
    seen = json.loads(evaluate(evaluator, tmp_path, {"v": value}).outputs["seen"])
    assert seen == [[str(value)], f"<{value}>", str(value), ["input.deck"]]


def test_the_quote_filter_keeps_a_choice_one_word_inside_a_shell_line(tmp_path):
    evaluator = shell("printf '[%s]' {{ v | quote }}; ls; " + RESULT)
    outcome = evaluate(evaluator, tmp_path, {"v": "a b; touch x"})
    assert outcome.files["stdout.log"].startswith(b"[a b; touch x]{")


def test_every_attempt_gets_clean_copies_of_the_files(tmp_path):
    source = tmp_path / "étude à deux" / "study"
    (source / "mesh" / "empty").mkdir(parents=True)
    (source / "mesh" / "wing.msh").write_text("cells\n")
    (source.parent / "shared.txt").write_text("shared\n")
    script = f"find . | sort; cat mesh/wing.msh; echo more >> mesh/wing.msh; touch left; {RESULT}"
    evaluator = shell(script, home="study", files=("mesh", "../shared.txt"))
    first, second = (evaluate(evaluator, source.parent).files["stdout.log"] for _ in range(2))
    assert first == second
    assert first.startswith(b".\n./mesh\n./mesh/empty\n./mesh/wing.msh\n./shared.txt\ncells\n")
    assert (source / "mesh" / "wing.msh").read_text() == "cells\n"


def test_standard_input_is_empty_unless_a_file_is_given(tmp_path):
    (tmp_path / "in.txt").write_text("f1 = {{ x }}\nf2 = {{ y }}\n")
    fed = shell("cat", outputs=PATTERNS, stdin="in.txt", templates=("in.txt",))
    assert evaluate(fed, tmp_path).outputs == {"f1": 0.25, "f2": 0.5}
    assert evaluate(shell("wc -c"), tmp_path).files["stdout.log"] == b"0\n"


def test_thread_counts_gpus_and_the_seed_reach_the_simulator(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3")
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    script = "echo $OMP_NUM_THREADS $MKL_NUM_THREADS {{ ctd.cpus }} $CUDA_VISIBLE_DEVICES $CTD_SEED"
    log = evaluate(shell(script, cpus=4, env={"MKL_NUM_THREADS": "2"}), tmp_path, seed=7).files
    assert log["stdout.log"] == b"4 2 4 3 7\n"
    assert evaluate(shell(script, cpus=0.25), tmp_path).files["stdout.log"] == b"1 1 1 3 0\n"


def test_outputs_come_from_any_file_and_extra_ones_are_recorded(tmp_path):
    script = r"""
        printf '\357\273\277MASS = 2.5\r\nmode = stall\r\n' > log.txt
        echo '{"beam": {"sag": 4}}' > out.json; echo 'took 12 s' >&2
    """
    outputs = Sources(
        {
            "mass [kg]": Pattern(r"^MASS = (.*)$", "log.txt"),
            "sag": JsonKey("beam.sag", "out.json"),
            "mode": Pattern(r"mode = (\w+)", "log.txt"),
            "time": Pattern(r"took (\S+)", "stderr"),
            "absent": Pattern(r"(never)", "no.txt"),
        }
    )
    evaluator = shell(script, outputs=outputs, wanted=Wanted(("mass [kg]", "sag")))
    expected = {"mass [kg]": 2.5, "sag": 4, "mode": "stall", "time": 12}
    assert evaluate(evaluator, tmp_path).outputs == expected


def test_an_old_results_file_among_the_files_is_not_taken_for_this_attempts(tmp_path):
    (tmp_path / "out.json").write_text('{"f1": 9, "f2": 9}')
    options = {"outputs": JsonFile("out.json"), "files": ("out.json",)}
    assert (
        evaluate(shell("true", **options), tmp_path).error == "the command did not write out.json"
    )
    assert evaluate(shell(f"{RESULT} > out.json", **options), tmp_path).outputs["f1"] == 1


def test_a_non_zero_exit_fails_whatever_was_printed_and_shows_the_simulators_words(tmp_path):
    outcome = evaluate(
        shell(f"{RESULT}; printf 'mesh\\033[2J\\007\\nno licence\\n' >&2; exit 3"), tmp_path
    )
    assert (outcome.outputs, outcome.cause, outcome.retryable) == (None, "exit", True)
    assert outcome.error == "exit status 3: no licence\nmesh\ufffd\nno licence"


def test_a_crash_names_its_signal(tmp_path):
    outcome = evaluate(shell("kill -SEGV $$"), tmp_path)
    assert (outcome.error, outcome.cause, outcome.retryable) == ("killed by SIGSEGV", "crash", True)


@pytest.mark.parametrize(
    ("program", "files", "reason"),
    [
        ("no-such-solver", (), "not found"),
        ("./plain.txt", ("plain.txt",), "not executable"),
        ("true", ("gone.txt",), "gone.txt"),
        ("{{ 1 / 0 }}", (), "division by zero"),
    ],
)
def test_a_command_that_cannot_start_says_why(tmp_path, program, files, reason):
    (tmp_path / "plain.txt").write_text("text")
    outcome = evaluate(CommandEvaluator((program,), EvaluatorConfig(BOTH, files=files)), tmp_path)
    assert outcome.cause == "setup" and reason in outcome.error


def test_a_program_among_the_files_is_found_by_its_bare_name(tmp_path):
    (tmp_path / "solve").write_text(f"#!/bin/sh\n{RESULT}")
    (tmp_path / "solve").chmod(0o555)
    outcome = evaluate(
        CommandEvaluator(("solve",), EvaluatorConfig(BOTH, files=("solve",))), tmp_path
    )
    assert outcome.outputs == {"f1": 1, "f2": 2}


def test_python_is_found_when_no_environment_is_activated(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    command = ("python", "-c", """print('{"f1": 1, "f2": 2}')""")
    assert evaluate(CommandEvaluator(command, EvaluatorConfig(BOTH)), tmp_path).outputs["f2"] == 2


def test_only_the_chosen_files_are_kept_up_to_the_limit(tmp_path):
    script = f"""
        mkdir -p plots/deep; echo a > a.vtk; echo b > plots/deep/b.png; echo c > c.tmp
        head -c 5000 /dev/zero > big.vtk; mkfifo pipe.vtk; {RESULT}
    """
    files = evaluate(shell(script, keep=("*.vtk", "plots/"), keep_limit=1000), tmp_path).files
    kept = {name: content for name, content in files.items() if name.startswith("files/")}
    assert kept == {"files/a.vtk": b"a\n", "files/plots/deep/b.png": b"b\n"}
    assert b"big.vtk (5000 bytes)" in files["not-kept.txt"]
