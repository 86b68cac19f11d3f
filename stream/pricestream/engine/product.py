"""One product's state: its schedule in force, the open period's tallies, and when it must next be woken.

Times are microseconds since 1970, but where a name or a docstring says Unix seconds. A time that is None
stands for the first tick: the product is older than that.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pricestream.contract.errors import Rejected
from pricestream.contract.instants import SECOND
from pricestream.contract.outputs import Schedule, Units
from pricestream.contract.terms import Offer, Terms
from pricestream.engine.clock import Clock
from pricestream.engine.costs import CostChanges, Returns
from pricestream.engine.enrolment import Enrolment
from pricestream.engine.mode import LEARNING, POSTED_BY, Condition, Event, Source
from pricestream.engine.outliers import OutlierFilter
from pricestream.engine.paid import PaidPrices
from pricestream.engine.prior_prices import PriorPrices
from pricestream.engine.recent_schedules import PostedSchedule, RecentSchedules
from pricestream.engine.tally import Tally
from pricestream.engine.uplift import ProfitSums
from pricestream.strategies.base import Context
from pricestream.strategies.group import Group
from pricestream.strategies.registry import strategy_for

if TYPE_CHECKING:
    from pricestream.engine.sleeping import AwakeProducts

# One call into pydantic for a schedule and its tiers costs half of one call each.
_schedule: Callable[[dict[str, Any]], Schedule] = Schedule.__pydantic_validator__.validate_python
Latest = tuple[int, int, Units, float]  # a period's end, visitors, units and profit


class Waiting(NamedTuple):
    """A run of periods with visits alone, which have yet to teach. Its times are Unix seconds."""

    start: float
    end: float
    periods: int
    visitors: int
    latest_visitors: int


class ProductState:
    """All that the engine knows of one product. In a large catalog, most of it is packed: see `sleeping`."""

    __slots__ = (
        "at", "awake", "caveats", "conversion", "costs", "counted_until", "created_at", "created_tick",
        "decided_period", "enrolment", "final", "first_version", "has_new_evidence", "holdout", "last_taught",
        "lows", "mode", "offer", "orders", "outliers", "override_until", "packed", "paid", "previous",
        "priced_at", "prior_prices", "proposal", "reason", "recent", "returns", "stock", "strategy",
        "tallies", "terms", "totals", "uplift_sums", "version", "visits_wait_until", "waiting",
    )  # fmt: skip
    awake: "AwakeProducts"  # its partition's

    def __init__(self, terms: Terms, created_tick: int, created_at: int | None = None) -> None:
        self.terms = terms
        self.packed: bytes | None = None  # the settled part of its row, while it sleeps
        self.created_tick = created_tick  # the count of ticks then; the product's periods count from there
        self.created_at = created_at
        self.mode = LEARNING
        self.stock: Units | None = None
        self.override_until: int | None = None
        # The figures.
        self.tallies: dict[int, Tally] = {}
        self.last_taught: Latest | None = None  # `latest`, but for periods that wait
        self.totals: tuple[int, Units, float] = (0, 0, 0.0)  # visitors, units, profit
        self.orders = 0
        self.caveats: dict[str, int] | None = None
        self.costs: CostChanges = ()
        self.returns: Returns | None = None
        self.paid: PaidPrices | None = None
        # For the outage watch: recent orders, their visitors, the visitors since, and the highest price paid.
        self.conversion: tuple[float, float, int, float] = (0, 0, 0, 0)
        # Where time on sale is evidence: the tick up to which it is accounted for. None if an unknown part of
        # the open period is not time on sale.
        self.counted_until = created_at if terms.counts_time else None
        self.enrolment: Enrolment | None = None  # only with a holdout in blocks; it outlasts a reset
        # The schedule in force, as it was published.
        self.version = 0
        self.offer = terms.start
        self.at: int | None = None
        self.holdout = self.final = False  # a final schedule says that the product is retired
        self.reason = ""
        self.prior_prices: list[float] | None = None
        # Earlier schedules.
        self.priced_at: int | None = None  # when the prices last changed
        self.previous: Offer | None = None
        self.recent = RecentSchedules()
        self.lows = PriorPrices()
        self.forget(0)

    def forget(self, period: int) -> None:
        """Drops all that was learnt."""
        self.strategy = strategy_for(self.terms)(self.terms)
        self.proposal = self.terms.start  # the strategy's offer, also while another is in force
        self.first_version = self.version  # earlier versions teach nothing
        self.decided_period = period
        self.has_new_evidence = False  # since the strategy's last decision
        self.outliers = OutlierFilter()
        self.uplift_sums: dict[str, ProfitSums] = {}
        self.waiting: Waiting | None = None
        self.visits_wait_until: float | None = None  # in Unix seconds

    @property
    def retired(self) -> bool:
        return self.mode.retired

    def change_mode(self, event: Event) -> None:
        self.mode = self.mode.after(event)

    def note(self, cause: str) -> None:
        """Counts something that was guessed, dropped or withheld. `CAVEATS` has the causes."""
        if self.caveats is None:
            self.caveats = {}
        self.caveats[cause] = self.caveats.get(cause, 0) + 1

    def age(self, clock: Clock) -> int:
        return (clock.last or 0) - _or_first(self.created_at, clock)

    def effective_cost(self) -> float:
        """The unit cost that prices should be set for, once refunds are allowed for."""
        cost = self.terms.cost
        return cost if self.returns is None else min(self.returns.raised(cost), self.terms.high)

    @property
    def latest(self) -> Latest | None:
        """The last closed period that had events."""
        if self.waiting is None:
            return self.last_taught
        return round(self.waiting.end * SECOND), self.waiting.latest_visitors, 0, 0.0

    def posted_at(self, clock: Clock) -> float | None:
        """When the prices last changed, in Unix seconds."""
        priced_at = clock.first if self.priced_at is None else self.priced_at
        return None if priced_at is None else priced_at / SECOND

    def context(self, clock: Clock, group: Group) -> Context:
        """What the strategy is told of the product's situation."""
        return Context(
            self.offer,
            clock.count - self.created_tick,
            self.terms.cost if self.returns is None else self.effective_cost(),
            group,
            clock.now,
            self.posted_at(clock),
            self.stock,
        )

    def post(
        self,
        offer: Offer,
        source: Source,
        reason: str,
        clock: Clock,
        *,
        force: bool = False,
        ended: int | None = None,
    ) -> list[Schedule]:
        """Puts an offer in force. It becomes a new version only if it differs, or by `force`.

        `ended` is the last period of the schedule that it replaces, if that is not the open one.
        """
        new = force or offer != self.offer
        if new:
            self.archive(clock.count - self.created_tick if ended is None else ended, clock.now)
        if source != self.mode.source:
            self.change_mode(POSTED_BY[source])
        if not new:
            return []
        if offer.prices != self.offer.prices or not self.version:
            self.priced_at = clock.last
            if self.terms.settle and self.version:
                self.change_mode(Event.CHANGE_PRICE)
        self.version += 1
        self.offer, self.reason, self.at = offer, reason, clock.last
        self.holdout, self.final = self.is_held_out(offer, source), self.mode.retired
        self.prior_prices = self.lows.lowest(len(offer.prices), clock)
        return [self.schedule(clock.text)]

    def is_held_out(self, offer: Offer, source: str) -> bool:
        """Whether a schedule counts as holdout. A step on the way to or from the starting prices does not."""
        return source == "holdout" and offer == self.terms.start

    def archive(self, last_period: int, ended: float | None) -> None:
        """Remembers the schedule in force, which gives way to another at `ended`, in Unix seconds."""
        if self.version:
            # Its late events most likely come from its last periods, and teach only if those did.
            withheld = self.mode.withholds_events and self.mode.source != "holdout"
            source = "withheld" if withheld else self.mode.source
            self.recent.add(
                PostedSchedule(self.version, self.at, last_period, source, self.offer), self.tallies
            )
            self.lows.add(self.offer.prices, ended)
            self.previous = self.offer

    def schedule(self, at: str | None) -> Schedule:
        prices, delays = self.offer
        return _schedule(
            {
                "product": self.terms.name,
                "version": self.version,
                "at": at,
                "tiers": [
                    {"delay": delay if delay % 1 else int(delay), "price": price}
                    for price, delay in zip(prices, delays, strict=True)
                ],
                "delay_unit": self.terms.delay_unit,
                "currency": self.terms.currency,
                "holdout": self.holdout,
                "reason": self.reason,
                "prior_prices": self.prior_prices,
                "retired": self.final,
            }
        )

    def credit(self, version: int | None, tick: int | None) -> tuple[int, Tally]:
        """The version that an event belongs to and its tally, which the caller keeps if it is used."""
        if version is None:
            version = self.version
            if tick is not None and self.at is not None and tick < self.at and version > 1:
                version = self.recent.version_at(tick)
        if version in self.tallies:
            return version, self.tallies[version]
        if version == self.version:
            return version, Tally.of(self.offer)
        if version > self.version:
            raise Rejected("unknown_version", f"version: the latest is {self.version}, not {version}")
        posted = self.recent.by_version(version)
        tally = Tally.of(self.offer if posted is None else posted.offer)
        tally.forgotten = posted is None
        return version, tally

    def posted_as(self, version: int, tally: Tally, period: int) -> PostedSchedule:
        """The schedule that a tally of the open `period` belongs to."""
        if version == self.version:
            return PostedSchedule(version, self.at, period, self.mode.source, self.offer)
        posted = None if tally.forgotten else self.recent.by_version(version)
        return posted or PostedSchedule(version, None, -1, "withheld", self.offer)

    def follow_clock(self, clock: Clock) -> None:
        """Begins and ends the conditions that depend on the time alone."""
        now, sell_by = clock.now, self.terms.sell_by
        passed = now is not None and sell_by is not None and now >= sell_by
        self.change_mode(Event.REACH_SELL_BY if passed else Event.EXTEND_SELL_BY)
        if not self.terms.settle or (now is not None and now >= self._after_change(self.terms.settle, clock)):
            self.change_mode(Event.SETTLE)

    def held_until(self, clock: Clock) -> float:
        """When `hold` lets the strategy change the prices again, in Unix seconds."""
        return self._after_change(self.terms.hold, clock) if self.terms.hold else 0.0

    def _after_change(self, seconds: float, clock: Clock) -> float:
        return (_or_first(self.priced_at, clock) + round(seconds * SECOND)) / SECOND

    def timer_due(self, clock: Clock) -> float | None:
        """When the mode next changes by the time alone, or sums are to be reported, in Unix seconds."""
        terms, times = self.terms, []
        if self.override_until is not None:
            times.append(self.override_until / SECOND)
        if terms.sell_by is not None and Condition.PAST_SELL_BY not in self.mode:
            times.append(terms.sell_by)
        if terms.settle and Condition.SETTLING in self.mode:
            times.append(self._after_change(terms.settle, clock))
        if self.mode.retired:
            times.clear()
        if self.enrolment is not None and self.enrolment.report_at is not None:
            times.append(self.enrolment.report_at / SECOND)
        return min(times) if times else None

    def decision_due(self, clock: Clock) -> float | None:
        """When the strategy must be asked for a decision even without events, in Unix seconds."""
        # A hold for unmatched purchases ends after a long silence, which only a wake can notice.
        unmatched = Condition.UNMATCHED in self.mode
        if self.mode.holds_schedule is not None and not unmatched:
            return None
        due = None if unmatched else self.strategy.next_decision()
        if due is None:
            if (counted := self.counted_until) is None:
                return None
            # Without visits, silence is evidence too. Waiting as long again each time keeps that cheap.
            silence = counted - (self.latest[0] if self.latest else _or_first(self.created_at, clock))
            held = self.held_until(clock)
            return held if held > counted / SECOND else (counted + silence) / SECOND
        return max(due, self.held_until(clock)) if self.terms.hold else due


def _or_first(time: int | None, clock: Clock) -> int:
    return (clock.first or 0) if time is None else time
