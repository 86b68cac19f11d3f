"""What reaches a strategy: the evidence in a closed period, and the time on sale without events.

What is withheld must not depend on how well the product sold. Dropping the periods with odd sales and keeping
the empty ones would teach that nothing sells. So a lasting cause is a condition of the product's mode, and
withholds empty periods too.
"""

from collections.abc import Collection
from typing import NamedTuple

from pricestream.contract.instants import SECOND
from pricestream.engine.clock import Clock
from pricestream.engine.holdout import add_to_uplift
from pricestream.engine.mode import Event
from pricestream.engine.paid import PaidPrices
from pricestream.engine.product import ProductState
from pricestream.engine.recent_schedules import PostedSchedule
from pricestream.engine.tally import Tally, money, whole
from pricestream.strategies.base import Context, Observation


class Withheld(NamedTuple):
    """Why a period teaches nothing."""

    caveat: str | None  # the cause under which it is counted
    why: str | None


UNSEEN = Withheld("unseen", "nothing shows that these customers saw the schedule")
_PARTIAL = Withheld("partial", "the product was on sale at these prices for an unknown part of the period")


def match_payments(state: ProductState, tallies: Collection[Tally], period: int) -> None:
    """Begins or ends the condition in which customers pay other prices than the posted ones."""
    orders = sum(tally.orders for tally in tallies if not tally.forgotten)
    if state.mode.retired:
        return
    if not orders:
        if state.paid is not None and state.paid.has_lapsed(period, state.orders):
            state.change_mode(Event.PAID_MATCHES)
        return
    paid = state.paid = state.paid or PaidPrices()
    paid.last_period = period
    differing = sum(tally.differing for tally in tallies)
    paid.add_period(orders, differing, sum(tally.unmatched + tally.absurd for tally in tallies), state.orders)
    state.change_mode(Event.PAID_DIFFERS if paid.unmatched > 0.5 else Event.PAID_MATCHES)
    if paid.unmatched < 0.01 and not paid.run:  # too little to sway a later period
        state.paid = None


def judge_period(state: ProductState, tallies: Collection[Tally]) -> Withheld | None:
    """Why the period with these tallies must not teach, if it must not."""
    if (effect := state.mode.withholds_periods) is not None:
        return Withheld(effect.caveat, effect.why)
    visits = state.terms.visits
    if state.terms.counts_time and state.counted_until is None:
        return _PARTIAL
    if not tallies or not state.strategy.filters_outliers:
        return None
    visitors = orders = 0
    units = largest = 0.0
    for tally in tallies:
        visitors += tally.visitors - tally.withheld_visitors
        orders += tally.orders - tally.withheld_orders
        units += sum(tally.evidence_units)
        if tally.largest_quantity > largest and state.strategy.weighs_quantities:
            largest = tally.largest_quantity
    objection = state.outliers.check(visitors if visits else orders, orders, units, largest)
    return None if objection is None else Withheld(*objection)


def teach_tally(
    state: ProductState, posted: PostedSchedule, tally: Tally, before: Clock, now: Clock, context: Context
) -> bool:
    """Passes one schedule's evidence on, and says whether it was on sale in the period that closes."""
    if posted.version < state.first_version or posted.source == "withheld":
        return False
    visitors = tally.visitors - tally.withheld_visitors
    span = 0 if before.last is None else _on_sale_until(state, now) - before.last
    if not state.terms.counts_time:
        timely = posted.last_period == context.period - 1 and visitors > 0
    else:
        timely = posted.version == state.version and span > 0 and (state.mode.teaches or tally.sold_out)
    profit, units = money(tally.evidence_profit), tally.evidence_units
    if not (timely or visitors or profit or any(units)):
        return False
    span = max(span, 0) if timely else 0
    seen = Observation(
        posted.version,
        posted.offer,
        posted.last_period,
        visitors,
        units if type(sum(units)) is int else tuple(map(whole, units)),
        profit,
        posted.source == "strategy",
        not timely,
        tally.orders - tally.withheld_orders,
        now.now,
        span / SECOND,
        now.periods_in(span) if span else float(timely),
        tally.evidence_refunded,
        tally.sold_out,
    )
    _observe(state, posted.source, seen, context)
    return timely


def teach_quiet_time(state: ProductState, until: Clock, withheld_until: int, context: Context) -> bool:
    """Where time on sale is evidence: passes on the time that has gone by without events, if any has."""
    if state.counted_until is None:
        return False
    start, end = max(state.counted_until, withheld_until), _on_sale_until(state, until)
    state.counted_until = until.last
    if end <= start or not state.mode.teaches:
        return False
    source = state.mode.source
    seen = Observation(
        state.version,
        state.offer,
        period=until.count - state.created_tick - 1,
        visitors=0,
        purchases=(0,) * state.terms.tiers,
        profit=0.0,
        own=source == "strategy",
        late=False,
        end=end / SECOND,
        seconds=(end - start) / SECOND,
        length=until.periods_in(end - start),
    )
    _observe(state, source, seen, context)
    return True


def _observe(state: ProductState, source: str, seen: Observation, context: Context) -> None:
    state.strategy.observe(seen, context)
    if seen.own and not seen.late:
        state.has_new_evidence = True
    if state.terms.holdout:
        add_to_uplift(state, source, seen)


def _on_sale_until(state: ProductState, clock: Clock) -> int:
    last, sell_by = clock.last or 0, state.terms.sell_by
    return last if sell_by is None else min(last, round(sell_by * SECOND))
