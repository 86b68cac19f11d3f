"""All the state of one ordered log, and how each change of a product is noted."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pricestream.contract.errors import Rejected
from pricestream.engine import holdout
from pricestream.engine.clock import Clock
from pricestream.engine.due import DueQueue
from pricestream.engine.groups import Groups
from pricestream.engine.ids import Ids
from pricestream.engine.mode import Event
from pricestream.engine.outage import OutageWatch
from pricestream.engine.product import ProductState
from pricestream.engine.sleeping import AwakeProducts
from pricestream.engine.teaching import teach_quiet_time
from pricestream.engine.waiting import teach_waiting
from pricestream.strategies.base import Context


@dataclass(slots=True)
class RecordCounts:
    """Records taken since this object was made. Not part of the state."""

    visit: int = 0
    purchase: int = 0
    refund: int = 0
    stock: int = 0
    tick: int = 0
    product: int = 0
    command: int = 0
    late: int = 0  # of those, events credited to an earlier schedule
    repeated: int = 0  # not among those: dropped for a repeated id or origin


class PartitionState:
    """The products of one ordered log, with its clock and what it remembers of repeats."""

    def __init__(self, partitions: int = 1) -> None:
        """`partitions` is how many the shop has, which share the memory for products that are awake."""
        self.products: dict[str, ProductState] = {}
        self.clock = Clock()
        self.ids = Ids()
        self.source_offsets: dict[str, tuple[int, int]] = {}  # the highest (offset, index) taken
        self.paused = False  # a general pause is in force, also for new products
        self.paused_groups: set[str] = set()
        self.outage = OutageWatch()
        self.groups = Groups()
        # The rest is not stored.
        self.active: set[str] = set()  # the products that the next tick must close
        self.changed: set[str] = set()  # since they were last stored
        self.withheld: set[str] = set()  # from learning, at the next tick
        self.withheld_all_but: Collection[str] | None = None  # likewise
        self.counts = RecordCounts()
        self._awake = AwakeProducts(partitions)
        self._timers = DueQueue()
        self._decisions = DueQueue()

    def context(self, state: ProductState) -> Context:
        """What the product's strategy is told at each call."""
        return state.context(self.clock, self.groups.view(state.terms.group))

    def add(self, state: ProductState, packed: bytes | None = None) -> None:
        """Takes in a product. `packed` is the settled part of its row, if it was just loaded from that."""
        self.products[state.terms.name] = state
        self.watch(state)
        self._awake.admit(state, packed)

    def watch(self, state: ProductState) -> None:
        """Notes which tick must next look at the product. Call it after each change of its state."""
        self._timers.put(state.terms.name, state.timer_due(self.clock))
        self._watch_decision(state)

    def _watch_decision(self, state: ProductState) -> None:
        terms = state.terms
        if state.tallies or (state.counted_until is None and terms.counts_time):
            self.active.add(terms.name)
        if terms.holdout or state.enrolment is not None:
            self._decisions.put(terms.name, holdout.decision_due(state, self.clock))
        else:
            self._decisions.put(terms.name, state.decision_due(self.clock))

    def find(self, name: str) -> ProductState:
        state = self.products.get(name)
        if state is None or state.retired:
            cause = "no `product` record has named it" if state is None else "it is retired"
            raise Rejected("unknown_product", f"product: {name!r} is unknown: {cause}")
        return state

    def end_waiting(self, state: ProductState) -> None:
        """Lets the product's visits teach. Call it before any change but of its mode or its tallies."""
        if state.visits_wait_until is not None:
            teach_waiting(state, self.context(state))

    @contextmanager
    def changing(self, state: ProductState) -> Iterator[None]:
        """Wraps a change of a product's terms or schedule that does not come from closing its period."""
        self.end_waiting(state)
        with self._counting_time(state, at_tick=False):
            yield
        self.watch(state)

    def change_all(self, states: Iterable[ProductState], event: Event, at_tick: bool = False) -> None:
        """Begins or ends a pause, an outage or an empty shelf. None of these moves a timer."""
        for state in states:
            if state.mode.after(event) is not state.mode:
                with self._counting_time(state, at_tick):
                    state.change_mode(event)
                self._watch_decision(state)

    @contextmanager
    def _counting_time(self, state: ProductState, at_tick: bool) -> Iterator[None]:
        """Where time on sale is evidence, the time before a change belongs to the old state.

        If the change falls between two ticks, nobody knows how much of the open period does.
        """
        if state.counted_until is not None:
            teach_quiet_time(state, self.clock, self.clock.withheld_until, self.context(state))
        version, teaches = state.version, state.mode.teaches
        yield
        changed = state.version != version or state.mode.teaches != teaches
        if changed and not at_tick and state.counted_until is not None:
            tally = state.tallies.get(state.version)
            if tally is None or not tally.sold_out:
                state.counted_until = None
        self.changed.add(state.terms.name)
