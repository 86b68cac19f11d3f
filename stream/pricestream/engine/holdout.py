"""The holdout: when a product posts its starting schedule in place of its strategy's.

Most products are held out *in blocks* of weeks, which give the uplift of the shop and of its groups. A lone
product that is priced many times a day has no others to be compared with. It is held out *by decision*, which
gives its own uplift.
"""

import math
from hashlib import blake2b

from pricestream.contract.instants import DAY, SECOND
from pricestream.contract.terms import Offer, Terms
from pricestream.engine.blocks import BLOCK, place_of
from pricestream.engine.clock import Clock
from pricestream.engine.mode import Source
from pricestream.engine.product import ProductState
from pricestream.engine.uplift import ProfitSums
from pricestream.strategies.base import Observation

_ABOUT_A_DAY = DAY * 5 // 6  # daily ticks may come an hour early, as on the day that summer time begins
_AT_ONCE = 0.0
_HELD_OUT = "Holdout: the starting schedule, to measure uplift."
_LEAVING = "Holdout: on the way to the starting schedule, as fast as max_change allows."
_RETURNING = "The holdout is over: on the way back to the strategy's schedule, as fast as max_change allows."
RETURNED = "The holdout is over: back to the strategy's schedule."


def is_in_blocks(state: ProductState, clock: Clock) -> bool:
    """Whether the product has a holdout in blocks. If it has another, that is by decision."""
    terms = state.terms
    if not terms.holdout:
        return False
    for_slow_sellers = not state.strategy.min_daily_orders
    if terms.group or terms.substitutes or terms.sell_by is not None or for_slow_sellers:
        return True
    return has_long_periods(clock) or max(terms.hold or 0, terms.settle or 0) * SECOND >= _ABOUT_A_DAY


def has_long_periods(clock: Clock) -> bool:
    return (clock.usual or min(clock.gaps, default=0)) >= _ABOUT_A_DAY


def must_switch(state: ProductState) -> bool:
    """Whether the schedule in force is not yet the one of the product's arm in this block."""
    if state.enrolment is None:
        return False
    flags = (state.mode.source == "holdout", state.holdout)
    return not all(flags) if state.enrolment.held_out else any(flags)


def awaits_block(state: ProductState, time: float) -> bool:
    """Whether a change of price at this Unix time would, by `hold`, make the product late for its holdout."""
    terms, enrolment = state.terms, state.enrolment
    if not terms.hold or enrolment is None or enrolment.left is not None or state.mode.source == "holdout":
        return False
    near = 0 < enrolment.ends / SECOND - time < terms.hold
    return near and place_of(terms).is_held_out(enrolment.ends // BLOCK, terms.holdout)


def decision_due(state: ProductState, clock: Clock) -> float | None:
    """When a product with a holdout must be woken for it or for its strategy, in Unix seconds."""
    if state.mode.holds_schedule is not None:
        return None
    due, enrolment = state.decision_due(clock), state.enrolment
    if is_in_blocks(state, clock) != (enrolment is not None):
        return _AT_ONCE
    if enrolment is None:
        return due
    if must_switch(state):
        due = state.held_until(clock)
    ends = enrolment.ends / SECOND
    return ends if due is None or awaits_block(state, due) else min(due, ends)


def choose_schedule(
    state: ProductState, reason: str, last_period: int, clock: Clock
) -> tuple[Offer, Source, str]:
    """What to post once the strategy has made its proposal: that, or a step to or from the starting prices.

    `reason` is the strategy's, and `last_period` that of the decision before this one.
    """
    terms = state.terms
    if state.enrolment is not None:
        held_out = state.enrolment.held_out
    else:
        held_out = bool(terms.holdout) and _draw(state, last_period, clock)
    if held_out:
        offer = terms.fit(terms.start, state.offer)
        return offer, "holdout", _HELD_OUT if offer == terms.start else _LEAVING
    offer = terms.fit(state.proposal, state.offer) if state.mode.source == "holdout" else state.proposal
    if offer not in (state.proposal, state.offer):
        return offer, "holdout", _RETURNING
    state.proposal = offer  # it differs only where no step towards it keeps max_change
    return offer, "strategy", reason


def add_to_uplift(state: ProductState, source: str, seen: Observation) -> None:
    """Adds to the product's own uplift, if it is held out by decision."""
    if state.enrolment is None and (source == "strategy" or state.is_held_out(seen.offer, source)):
        length = 0.0 if seen.late else seen.length
        weight = seen.visitors if state.terms.per_visitor else length
        state.uplift_sums.setdefault(source, ProfitSums()).add(seen.profit, weight, round(length))


def _draw(state: ProductState, last_period: int, clock: Clock) -> bool:
    """Whether a holdout by decision takes the decision that was just made."""
    terms = state.terms
    periods = _periods_of_draw(terms, clock)
    number = state.decided_period // periods
    digest = blake2b(f"holdout {terms.seed} {number}".encode(), digest_size=6).digest()
    held_out = int.from_bytes(digest) / 2**48 < terms.holdout
    if number != last_period // periods:
        state.uplift_sums.setdefault("holdout" if held_out else "strategy", ProfitSums()).end_draw()
    return held_out


def _periods_of_draw(terms: Terms, clock: Clock) -> int:
    """One, unless `max_change` makes a walk of the way: then twice as many as the longest walk takes."""
    if terms.max_change is None:
        return 1
    widest = max(terms.high / terms.start.prices[-1], terms.start.prices[0] / terms.low)
    steps = math.ceil(math.log(widest) / math.log1p(terms.max_change) - 1e-9)
    held = math.ceil(terms.hold * SECOND / clock.usual) if terms.hold and clock.usual else 1
    return 1 if steps <= 1 else 2 * steps * max(terms.min_periods, held)
