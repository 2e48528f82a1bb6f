"""What schedulers print, in the states and dialects that the tests' own sites do not reach."""

import pytest

from evaluators.schedulers.custom import CustomScheduler
from evaluators.schedulers.grid_engine import GridEngine
from evaluators.schedulers.refusals import is_passing, with_advice
from evaluators.schedulers.scheduler import Needs, SchedulerError, call
from evaluators.schedulers.slurm import Slurm

pytestmark = pytest.mark.quick

OTHER = CustomScheduler(("submit",), ("status",), ("cancel",), ended_pattern=r" [CF] ")


@pytest.mark.parametrize(
    ("state", "phase"),
    [
        ("SUSPENDED", "running"),
        ("COMPLETING", "running"),
        ("A_LATER_STATE", "running"),
        ("COMPLETED", "ended"),
        ("TIMEOUT", "timeout"),
        ("OUT_OF_MEMORY", "memory"),
    ],
)
def test_a_slurm_job_is_alive_unless_its_state_is_known_to_be_final(state, phase):
    printed = f"CLUSTER: big\n7|{state}|None|ours\n8|RUNNING|None|theirs\n"
    assert Slurm().find(printed, {"ours": None}) == {"ours": ("7", phase, state)}


@pytest.mark.parametrize(
    ("state", "phase"),
    [("qw", "queued"), ("hqw", "held"), ("Eqw", "stuck"), ("s", "running"), ("dr", "ended")],
)
def test_grid_engines_states(state, phase):
    job = f"<JB_job_number>7</JB_job_number><JB_name>ours</JB_name><state>{state}</state>"
    printed = f"<job_info><queue_info><job_list>{job}</job_list></queue_info></job_info>"
    assert GridEngine().find(printed, {"ours": None}) == {"ours": ("7", phase, state)}


@pytest.mark.parametrize("printed", ["", "<comunication_error><a>no</a></comunication_error>"])
def test_what_is_no_listing_is_not_read_as_an_empty_queue(printed):
    with pytest.raises(SchedulerError):
        GridEngine().find(printed, {"ours": "7"})


@pytest.mark.parametrize(
    ("printed", "job"),
    [
        ("4711.pbs01.example\n", "4711.pbs01.example"),
        ("Job <4711> is submitted to queue <long2>.\n", "4711"),
        ("Submitted batch job 4711\n", "4711"),
        ("1 job(s) submitted to cluster 4711.\n", "4711"),
        ('Your job 4711 ("ctd-7") has been submitted\n', "4711"),
        ("[INFO] PJM 0000 pjsub Job 4711 submitted.\n", "4711"),
        ("OAR_JOB_ID=4711\n", "4711"),
        ("4711\n", "4711"),
        ("fAb3\n", "fAb3"),
        ("it is queued\n", None),
    ],
)
def test_the_id_is_found_in_what_other_schedulers_print(printed, job):
    assert OTHER.job_id(printed) == job
    assert OTHER.job_id(f"Memory per job (MB): 2048\nDown on 2030-01-05\n\n{printed}") == job


@pytest.mark.parametrize("line", ["Job <4711> is submitted to queue <q>.", "4711.pbs", "4711"])
def test_a_notice_after_the_id_is_not_taken_for_it(line):
    assert OTHER.job_id(f"{line}\nYou have 250 core hours left\n") == (
        "4711" if "<" in line else line
    )


def test_a_job_is_matched_by_its_whole_id_or_name_and_by_nothing_else():
    jobs = {"a": "4711.pbs01.example", "b": "471", "c": None, "d": "12"}
    printed = "4711.pbs* me R 471\n99 c Q \n12 d C \n"
    assert {name: it.id for name, it in OTHER.find(printed, jobs).items()} == {
        "a": "4711.pbs01.example",
        "c": "99",
    }


@pytest.mark.parametrize(
    ("reason", "phase"),
    [
        ("Priority", "queued"),
        ("QOSMaxJobsPerUserLimit", "queued"),
        ("PartitionTimeLimit", "disallowed"),
        ("QOSMaxWallDurationPerJobLimit", "disallowed"),
        ("JobHeldAdmin", "held"),
    ],
)
def test_a_wait_that_cannot_end_is_told_from_one_that_can(reason, phase):
    assert Slurm().find(f"7|PENDING|{reason}|main|ours\n", {"ours": None})["ours"].phase == phase


@pytest.mark.parametrize(
    ("refusal", "waits"),
    [
        ("QOSMaxSubmitJobPerUserLimit\nJob violates accounting/QOS policy (job submit limit", True),
        ("QOSMaxWallDurationPerJobLimit\nJob violates QOS policy (job submit limit", False),
        ("qsub: Maximum number of jobs already in queue", True),
        ("Batch job submission failed: System submissions disabled", True),
        ("Rate limit exceeded, retry momentarily", True),
        ("qsub: Queue is not enabled", True),
        ("long: Queue has been closed. Job not submitted.", True),
        ("LSF is down. Please wait ...", True),
        ("qsub: Unknown queue", False),
        ("Invalid account or account/partition combination specified", False),
    ],
)
def test_only_a_refusal_that_will_pass_is_waited_for(refusal, waits):
    assert is_passing(refusal, others_queued=True) == waits


def test_a_refused_time_limit_is_explained_with_the_minutes_that_are_added():
    advice = with_advice("PartitionTimeLimit", Needs(1, 1, 1, timeout=24 * 3600))
    assert "1445 minutes" in advice and "5 minutes more" in advice


@pytest.mark.parametrize("options", [("--clusters=far",), ("-M", "far"), ("-Mfar",)])
def test_status_and_cancel_go_to_the_cluster_that_got_the_job(options):
    slurm = Slurm(options)
    assert "--clusters=far" in slurm.status_command()
    assert slurm.cancel_commands([slurm.job_id("7;far\n")]) == [["scancel", "--clusters=far", "7"]]


def test_the_users_defaults_neither_hide_jobs_nor_strip_their_environment(monkeypatch):
    for name, value in {
        "SBATCH_EXPORT": "NONE",
        "SQUEUE_PARTITION": "a",
        "SBATCH_QOS": "b",
    }.items():
        monkeypatch.setenv(name, value)
    assert call(["sh", "-c", "echo $SBATCH_EXPORT$SQUEUE_PARTITION$SBATCH_QOS"]).strip() == "b"
