"""The steps for the part of the wire that every node speaks."""

from emu.checks.conform.lives import DeafLife
from emu.checks.conform.part import Part, Steps


class Wakeup(Part[DeafLife]):
    def steps(self) -> Steps:
        return {
            "activation": self.first_question,
            "feedback": self.slot_by_slot,
            "a second trial": self.second_trial,
            "lost feedback": self.lost_question,
            "repeated feedback": self.repeated_questions,
            "late feedback": self.late_questions,
            "an offer of lookahead": self.lookahead,
            "the wakeup": self.ending,
            "late copies from the trial before": self.old_trial,
            "other seeds": self.other_seeds,
            "a trial slept through": self.slept_through,
        }

    def new_life(self, seed: int, lookahead: int = 1) -> DeafLife:
        return DeafLife(self.talk, self.cost, seed, lookahead)
