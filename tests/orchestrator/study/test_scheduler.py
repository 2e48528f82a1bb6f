"""`scheduler`, `resources` and `restart`, from a study file to the submit command."""

import shlex
from pathlib import Path

import pytest

from evaluators.schedulers.scheduler import Submission
from orchestrator.study import StudyError, load_study

pytestmark = pytest.mark.quick

HEAD = "variables: {x: {low: 0, high: 1}}\nobjectives: {f: minimize, g: minimize}\n"
OWN = "submit: [echo], status: [echo], cancel: [echo]"


def study(folder, evaluator, workers=4):
    text = f"{HEAD}workers: {workers}\nevaluator: {{command: [echo, '{{{{ x }}}}'], {evaluator}}}\n"
    (folder / "study.yaml").write_text(text)
    return load_study(folder, verify=False)


@pytest.mark.parametrize(
    ("scheduler", "words"),
    [
        ("slurm", "--nodes=2 --ntasks=8 --cpus-per-task=3 --time=125"),
        ("{name: slurm, options: ['-p long', '--comment=a b']}", "-p long '--comment=a b'"),
        ("{name: sge, parallel_environment: mpi}", "-pe mpi 24 -l h_rt=7500"),
        (
            "{submit: [echo, '{{ nodes }}x{{ tasks }}', '{{ minutes }}'], status: a, cancel: b}",
            "echo 2x8 125 job.sh",
        ),
    ],
)
def test_resources_and_timeout_reach_the_submit_command(tmp_path, scheduler, words):
    needs = "resources: {nodes: 2, tasks: 8, cpus: 3}, timeout: 2h"
    batch = study(tmp_path, f"scheduler: {scheduler}, {needs}").batch_jobs()
    job = Submission("name", Path("job.sh"), Path("job.log"), batch.needs)
    assert words in shlex.join(batch.scheduler.submit_command(job))


@pytest.mark.parametrize(
    ("evaluator", "words"),
    [
        ("scheduler: slrum", "slurm"),
        ("scheduler: {name: slurm, option: [-p]}", "options"),
        ("scheduler: {submit: [qsub]}", "'status' is missing"),
        (f"scheduler: {{{OWN}, id_pattern: '('}}", "no regular expression"),
        ("scheduler: {submit: ['{{ scirpt }}'], status: a, cancel: b}", "script"),
        ("scheduler: {name: slurm, poll: 0}", "poll"),
        ("scheduler: {name: slurm, options: '--comment=\"a'}", "quotation"),
        ("scheduler: [slurm]", "scheduler"),
        ("scheduler: sge, resources: {tasks: 4}", "parallel_environment"),
        ("scheduler: slurm, resources: {nodes: 4, tasks: 2}", "all nodes"),
        ("resources: {nodes: 2}", "needs a `scheduler`"),
        ("resources: {tasks: 0}", "tasks"),
        ("restart: ['../*.rst']", "restart"),
        ("restart: ['/tmp/*.rst']", "restart"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, evaluator, words):
    with pytest.raises(StudyError, match=r"line 4|:4\b") as error:
        study(tmp_path, evaluator)
    assert words in str(error.value)


def test_a_scheduler_needs_a_number_of_workers(tmp_path):
    with pytest.raises(StudyError, match="jobs to keep in flight"):
        study(tmp_path, "scheduler: slurm", workers="auto")


@pytest.mark.parametrize(
    ("scheduler", "ignored"),
    [
        (f"{{{OWN}}}", ["tasks", "gpus"]),
        ("{submit: [echo, '{{ tasks_per_node }}'], status: a, cancel: b}", ["gpus"]),
        ("{submit: [echo, '{{ tasks }}', '{{ gpus > 0 }}'], status: a, cancel: b}", []),
        ("{name: sge, parallel_environment: mpi}", ["gpus"]),
        ("{name: sge, parallel_environment: mpi, options: [-l gpu=1]}", []),
        ("slurm", []),
    ],
)
def test_a_resource_that_no_job_asks_for_gets_a_warning(tmp_path, scheduler, ignored):
    loaded = study(tmp_path, f"resources: {{tasks: 8, gpus: 1}}, scheduler: {scheduler}")
    assert [warning.split()[2] for warning in loaded.warnings] == [f"{it}:" for it in ignored]
