"""A rig's run, with an operator who edits its sheet as a list of rows."""

import csv

from scripted import make_study, two_bowls

from orchestrator.journal import read_history
from orchestrator.rig import exchange
from orchestrator.rig.sheet import Sheet
from orchestrator.runtime.amend import submit
from orchestrator.views.scoreboard import Scoreboard


class Rig:
    def __init__(self, home, **keys):
        self.folder, self.path, self._keys = home / "run", home / "next.csv", {"folder": home}
        self.edit(**{"evaluator": "manual", "budget": 20} | keys)

    def edit(self, **keys):
        self._keys |= keys
        self.study = make_study(**self._keys)

    def ask(self, count):
        """The rows of the new sheet."""
        self.said = exchange.ask(self.study, self.folder, Sheet(self.study, self.path), count)
        if self.path.suffix == ".csv":
            return list(csv.DictReader(self.path.read_text("utf-8-sig").splitlines()))

    def save(self, rows):
        with self.path.open("w", newline="") as file:
            writer = csv.DictWriter(file, {name: 0 for row in rows for name in row})
            writer.writeheader()
            writer.writerows(rows)

    def tell(self, rows=None, **options):
        """What the command says."""
        if rows is not None:
            self.save(rows)
        sheet = Sheet(self.study, self.path, **options)
        return "\n".join(exchange.tell(self.study, self.folder, sheet))

    def tell_twice(self, rows):
        said, journal = self.tell(rows), self.journal
        assert "no result that is new" in self.tell(rows[::-1]) and self.journal == journal
        return said

    def amend(self, **request):
        submit(self.folder, request, self.study.spec)

    @property
    def journal(self):
        return (self.folder / "journal.jsonl").read_bytes()

    @property
    def history(self):
        return read_history(self.folder)

    @property
    def trials(self):
        return {trial.id: trial for trial in self.history.trials}

    @property
    def front(self):
        board = Scoreboard(self.history)
        return [board.rows[at].trial.id for at in board.observed_front]


def measured(rows):
    return [row | two_bowls({name: float(row[name]) for name in "xy"}) for row in rows]
