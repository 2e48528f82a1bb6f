"""A package of someone else's, which offers one plug-in of each kind."""

from ctd.methods import Proposal
from evaluators import Outcome
from evaluators.schedulers import Listed


class Uniform:
    def initial_size(self, dimension, noisy):
        return 2

    def propose(self, data, state, rng):
        return Proposal(data.next_in_design(state, rng))


def last_word(path):
    return float(path.read_text().split()[-1])


class Bowl:
    def evaluate(self, point, *, source, seed, cancel):
        if point["x"] > 5:
            cancel.wait()
            return Outcome(error="cancelled", cause="cancelled")
        if point["x"] < 0:
            return Outcome(error="below zero", cause="rejected")
        return Outcome({"f": (point["x"] - 0.3) ** 2})

    def close(self):
        pass


class Background:
    """Runs each job at once, in the background. Its id is that of its process."""

    def submit_command(self, job):
        line = 'setsid sh "$0" >> "$1" 2>&1 < /dev/null & echo $!'
        return ["sh", "-c", line, str(job.script), str(job.log)]

    def job_id(self, printed):
        return printed.strip() or None

    def status_command(self):
        return ["ls", "/proc"]

    def find(self, printed, jobs):
        return {
            name: Listed(id, "running", "RUNNING")
            for name, id in jobs.items()
            if id in printed.split()
        }

    def cancel_commands(self, ids):
        return [["kill", *ids]]
