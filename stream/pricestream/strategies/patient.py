"""Strategies that need not hear of each visit at once. Most periods of a slow seller have nothing else."""

from abc import abstractmethod

from pricestream.strategies.base import Context, Observation, Strategy
from pricestream.strategies.group import Group


class PatientStrategy(Strategy):
    """Lets the engine add up a run of its own periods that had visits alone, and pass them on as one.

    The engine does so before any other call that changes the strategy. Such periods never reach `observe`.
    """

    __slots__ = ()

    @abstractmethod
    def visits_wait_until(self, posted_at: float, now: float) -> float | None:
        """The Unix time before which it learns the same from the sum as from each period, if there is one."""

    @staticmethod
    @abstractmethod
    def share_visits(group: Group, start: float, end: float, visitors: int) -> None:
        """Takes each such period at once, as the group cannot wait."""

    @abstractmethod
    def learn(self, seen: Observation, context: Context) -> None:
        """`observe` for what the group has been told already."""
