"""The tests that every scheduler must pass. They need no batch system."""

from collections.abc import Mapping
from pathlib import Path

from evaluators.pickling import pack
from evaluators.schedulers.scheduler import Listed, Needs, Scheduler, Submission


class SchedulerContract:
    """What a run relies on in a scheduler. Subclass it in a file that pytest collects.

    Attributes:
        submitted: What the submit command prints for a job named `ctd-test`.
        job: The id in that text.
        listing: What the status command prints while that job is queued or runs.
    """

    submitted: str
    job: str
    listing: str

    def build(self) -> Scheduler:
        """A new scheduler."""
        raise NotImplementedError(f"{type(self).__name__} must define build()")

    def test_commands_are_lists_of_text(self) -> None:
        """They are run with no shell."""
        scheduler = self.build()
        job = Submission(
            "ctd-test", Path("/a b/job.sh"), Path("/a b/job.log"), Needs(1, 2, 1, 0, 60)
        )
        submit, cancels = scheduler.submit_command(job), scheduler.cancel_commands([self.job])
        for command in (submit, scheduler.status_command(), *cancels):
            assert isinstance(command, list) and command, command
            assert all(isinstance(word, str) for word in command), command
        assert any(str(job.script) in word for word in submit), "it does not name the script"
        assert any(self.job in word for it in cancels for word in it), "it does not name the job"

    def test_the_id_is_read_from_what_submit_prints(self) -> None:
        """Without an id, a job could not be cancelled."""
        assert self.build().job_id(self.submitted) == self.job
        assert self.build().job_id("") is None

    def test_a_listing_has_the_job_and_no_other(self) -> None:
        """A job that is not listed is taken to have ended."""
        found = self._find(self.build())
        assert list(found) == ["ctd-test"] and found["ctd-test"].id == self.job, found

    def test_it_works_in_another_process(self) -> None:
        """A worker submits the jobs."""
        copy = pack(self.build(), same_machine=True).load()
        assert self._find(copy) == self._find(self.build())

    def _find(self, scheduler: Scheduler) -> Mapping[str, Listed]:
        return scheduler.find(self.listing, {"ctd-test": self.job, "ctd-other": "987654321"})
