"""Chooses what to try next."""

from collections import deque
from collections.abc import Mapping
from copy import copy

from harness.campaign.questions import OriginProgress, Question, questions
from harness.evidence import Verdict
from harness.record.header import Plan, Stream
from harness.record.scan import Series


class Schedule:
    """Takes the undecided conditions and questions in turn, the predicted worst first."""

    def __init__(self, plan: Plan, so_far: Mapping[Stream, Series] | None = None) -> None:
        self.plan = plan
        self._questions = list(questions(plan, so_far or {}))
        self._turns: dict[str, deque[int]] = {}
        # After a resume, those that are a trial behind go first.
        for place, question in sorted(
            enumerate(self._questions), key=lambda q: (q[1].trials, -q[1].urgency)
        ):
            self._turns.setdefault(question.condition, deque()).append(place)
        self._conditions = deque(self._turns)

    def next_condition(self) -> str | None:
        for _ in range(0 if self._rejected() else len(self._conditions)):
            self._conditions.rotate(-1)
            if any(self._questions[place].is_open for place in self._turns[self._conditions[-1]]):
                return self._conditions[-1]
        return None

    def next_question(self, condition: str) -> Question | None:
        turns = self._turns[condition]
        for _ in range(0 if self._rejected() else len(turns)):
            turns.rotate(-1)
            if self._questions[turns[-1]].is_open:
                return self._questions[turns[-1]]
        return None

    def checkpoint(self) -> list[Question]:
        return [copy(question) for question in self._questions]

    def roll_back(self, checkpoint: list[Question]) -> None:
        self._questions = checkpoint

    def progress(self) -> tuple[OriginProgress, ...]:
        return tuple(question.progress() for question in self._questions)

    def trials_left(self) -> int:
        """Exact for a fixed plan, and otherwise an estimate."""
        left = [question.trials_left() for question in self._questions if question.is_open]
        if not left or self._rejected():
            return 0
        first_rejection = min(to_reject for _, to_reject in left)
        return int(sum(min(to_close, first_rejection) for to_close, _ in left))

    def _rejected(self) -> bool:
        return self.plan.fixed_trials is None and any(
            question.verdict is Verdict.REJECT for question in self._questions
        )
