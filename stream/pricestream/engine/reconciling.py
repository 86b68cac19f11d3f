"""What was published stands: a replay may not give a version a second meaning.

After a crash, the records beyond the last checkpoint are replayed, perhaps by newer code or with other
floating point. Wherever the replay departs from a schedule that is already out, the state is put right.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from pricestream.contract.errors import StateError
from pricestream.contract.instants import SECOND, parse_instant
from pricestream.contract.outputs import Output, Schedule
from pricestream.contract.terms import Offer
from pricestream.engine.clock import Clock
from pricestream.engine.mode import Event
from pricestream.engine.partition import Partition
from pricestream.engine.prior_prices import UNKNOWN
from pricestream.engine.product import ProductState
from pricestream.engine.status import schedule_of


class Reconciler:
    """Filters the outputs of a replay. True while any published schedule has yet to be reached."""

    def __init__(self, partition: Partition, schedules: Iterable[tuple[int, Schedule]]) -> None:
        """Takes each schedule that is already out, with the offset of the record that caused it."""
        self.corrections = 0
        self._partition = partition
        self._ahead: dict[str, deque[int]] = {}  # each product's published versions, not yet reached
        self._standing: dict[str, Schedule] = {}
        due: dict[tuple[str, int], tuple[int, Schedule]] = {}
        for offset, schedule in schedules:
            state = partition.products.get(schedule.product)
            if state is None or schedule.version > state.version:
                due.setdefault((schedule.product, schedule.version), (offset, schedule))
            if state is not None:
                self._standing[schedule.product] = schedule_of(state)
        self._due = deque(sorted(due.values(), key=lambda entry: (entry[0], entry[1].version)))
        for _, schedule in self._due:
            self._ahead.setdefault(schedule.product, deque()).append(schedule.version)

    def __bool__(self) -> bool:
        return bool(self._due)

    def reconcile(self, offset: int, outputs: Iterable[Output | None]) -> Iterator[Output | None]:
        """All the outputs of the value at `offset`, less the schedules of products that are ahead."""
        replayed: dict[str, Schedule] = {}
        for output in outputs:
            if isinstance(output, Schedule) and output.product in self._ahead:
                replayed[output.product] = output
            else:
                yield output
        reached: dict[str, Schedule] = {}
        while self._due and self._due[0][0] <= offset:
            schedule = self._due.popleft()[1]
            reached[schedule.product] = schedule
            self._ahead[schedule.product].popleft()
            if not self._ahead[schedule.product]:
                del self._ahead[schedule.product]
        for name, schedule in replayed.items():
            # A version below the next published one was compacted away, and the replay's is all there is.
            if name not in reached and schedule.version < self._ahead[name][0]:
                self._standing[name] = schedule
        self._standing |= reached
        for name in replayed | reached:
            if name in self._standing:
                self._stand(self._standing[name])

    def _stand(self, schedule: Schedule) -> None:
        state = self._partition.products.get(schedule.product)
        if state is None or state.terms.tiers != len(schedule.tiers):
            raise StateError(
                f"Version {schedule.version} of {schedule.product!r} was published from a record that this "
                "release reads otherwise. Run the earlier release until it catches up, and stop it cleanly."
            )
        if schedule.prior_prices is None and state.version == schedule.version:
            state.prior_prices = None  # an earlier release published it without them
        if schedule_of(state) != schedule:
            self.corrections += 1
            self._partition.end_waiting(state)
            _put_in_force(state, schedule, self._partition.clock)
            self._partition.changed.add(schedule.product)
            self._partition.watch(state)


def _put_in_force(state: ProductState, schedule: Schedule, clock: Clock) -> None:
    tiers, at = schedule.tiers, None if schedule.at is None else parse_instant(schedule.at)
    offer = Offer(tuple(tier.price for tier in tiers), tuple(float(tier.delay) for tier in tiers))
    ended = None if at is None else at / SECOND
    if state.version < schedule.version:
        state.archive(max(clock.count - state.created_tick - 1, 0), ended)
        if state.version + 1 < schedule.version:
            # The versions in between were not seen. Their prices were no lower than its own prior prices.
            state.lows.add(schedule.prior_prices or [UNKNOWN], ended)
    state.recent.drop_from(schedule.version)
    if offer.prices != state.offer.prices:
        state.priced_at = at
    state.version, state.offer, state.reason, state.at = schedule.version, offer, schedule.reason, at
    state.holdout, state.final, state.prior_prices = schedule.holdout, schedule.retired, schedule.prior_prices
    state.first_version = min(state.first_version, schedule.version)
    if schedule.retired:
        state.change_mode(Event.RETIRE)
        state.override_until = state.stock = None
    if state.mode.source != "override" or schedule.retired:
        state.change_mode(Event.POST_HOLDOUT if schedule.holdout else Event.POST_STRATEGY)
    if state.mode.source == "strategy":
        state.proposal = offer
