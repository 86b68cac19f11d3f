"""What a tick does to one product: report the period, teach the strategy, and post the next schedule."""

from collections.abc import Callable, Collection
from typing import Any

from pricestream.contract.outputs import Output, Period, Schedule
from pricestream.engine import holdout
from pricestream.engine.clock import Clock
from pricestream.engine.mode import LEARNING
from pricestream.engine.product import ProductState
from pricestream.engine.tally import Tally, money, whole
from pricestream.engine.teaching import (
    UNSEEN,
    Withheld,
    judge_period,
    match_payments,
    teach_quiet_time,
    teach_tally,
)
from pricestream.engine.waiting import let_wait
from pricestream.strategies.base import Context
from pricestream.strategies.group import Group

_LATE = "Late events, credited to their schedule."
_UNSEEN = f"Nothing is learnt, and the schedule stays: {UNSEEN.why}."
_NOT_DUE = "The schedule stays: its next decision is not yet due."
_period: Callable[[dict[str, Any]], Period] = Period.__pydantic_validator__.validate_python


def close_period(
    state: ProductState, before: Clock, now: Clock, context: Context, unseen: bool
) -> list[Output]:
    """`unseen` means that the caller withholds the period: customers may not have seen the schedule."""
    period, tallies, timed = context.period - 1, state.tallies, state.terms.counts_time
    credited, absurd = [], 0
    for version, tally in sorted(tallies.items()) if len(tallies) > 1 else tallies.items():
        credited.append((state.posted_as(version, tally, period), tally))
        absurd += tally.absurd
    if timed and (tallies or unseen):
        teach_quiet_time(state, before, before.withheld_until, context)
    if not unseen and (absurd or state.paid is not None):
        match_payments(state, tallies.values(), period)
    withheld = UNSEEN if unseen else judge_period(state, tallies.values())
    if tallies:
        _add_to_totals(state, tallies.values(), now)
        if state.returns is not None:
            context = context._replace(cost=state.effective_cost())
    on_sale = False
    if withheld is None:
        for posted, tally in credited:
            on_sale |= teach_tally(state, posted, tally, before, now, context)
        if timed and state.version not in tallies:
            on_sale = teach_quiet_time(state, now, before.withheld_until, context)
    elif tallies and withheld.caveat:
        state.note(withheld.caveat)
    state.tallies = {}
    if timed:
        state.counted_until = now.last
    decision, schedules = _decide(state, context, now, withheld, on_sale)
    outputs: list[Output] = []
    for posted, tally in credited:
        held_out = state.is_held_out(posted.offer, posted.source)
        said = decision if posted.last_period == period else _LATE
        outputs.append(_report(state, posted.version, held_out, tally, before, now, said))
    outputs += schedules
    return outputs


def report_visits(state: ProductState, before: Clock, now: Clock, group: Group) -> Period | None:
    """Closes a period whose visits can wait, for a product that is not due. Otherwise it changes nothing."""
    tally = _only_tally(state)
    if tally is None or not let_wait(state, tally, before, now, group):
        return None
    state.tallies = {}
    return _report(state, state.version, False, tally, before, now, _NOT_DUE)


def report_unseen(state: ProductState, before: Clock, now: Clock) -> Period | None:
    """A shorter way to the same result, for the period that a replayed export is made of.

    The caller withholds it. None, and nothing changed, if there is more to do than to report it.
    """
    tally, counted = _only_tally(state), state.counted_until
    if tally is None or state.terms.sell_by is not None:
        return None
    if counted is not None and counted != before.last and before.withheld_until != before.last:
        return None  # earlier time on sale has yet to teach
    _add_to_totals(state, (tally,), now)
    state.note("unseen")
    state.tallies = {}
    if state.terms.counts_time:
        state.counted_until = now.last
    return _report(state, state.version, False, tally, before, now, _UNSEEN)


def _only_tally(state: ProductState) -> Tally | None:
    """That of the strategy's own schedule, if there are no late events and no condition holds."""
    return state.tallies.get(state.version) if len(state.tallies) == 1 and state.mode is LEARNING else None


def _add_to_totals(state: ProductState, tallies: Collection[Tally], now: Clock) -> None:
    assert now.last is not None
    visitors, profit = 0, 0.0
    units: float = 0
    for tally in tallies:
        visitors += tally.visitors
        units += sum(tally.units)
        profit += tally.profit
        state.orders += tally.orders
    if state.returns is not None:
        state.returns.add_period(units, now.last - state.latest[0] if state.latest else 0)
    totals = state.totals
    state.last_taught = (now.last, visitors, whole(units), money(profit))
    state.totals = (totals[0] + visitors, whole(totals[1] + units), money(totals[2] + profit))


def _decide(
    state: ProductState, context: Context, now: Clock, withheld: Withheld | None, on_sale: bool
) -> tuple[str, list[Schedule]]:
    """What was made of the period, as a sentence, and the schedule that follows, if it is a new one."""
    assert now.last is not None and now.now is not None
    terms, period, during = state.terms, context.period, state.mode
    if during.retired:
        return "The product is retired.", []
    if terms.sell_by is not None or during.withholds_events:
        state.follow_clock(now)
    if state.override_until is not None and now.last >= state.override_until:
        state.override_until, state.decided_period = None, period
        reason = "The override expired."
        if state.enrolment is not None and state.enrolment.held_out:
            return reason, state.post(terms.start, "holdout", reason, now, force=True, ended=period - 1)
        return reason, state.post(state.proposal, "strategy", reason, now, ended=period - 1)
    if (effect := state.mode.holds_schedule) is not None and effect.withholds != "periods":
        return f"The schedule stays: {effect.why}.", []
    # An odd period must not make a product late for its turn, as its substitutes do not wait.
    switches = holdout.must_switch(state) and withheld is not UNSEEN and effect is None
    if withheld is not None and not switches:
        return f"Nothing is learnt, and the schedule stays: {withheld.why}.", []
    due = state.strategy.next_decision()
    asks = withheld is None and (on_sale if due is None else now.now >= due)
    if not (asks or switches):
        if due is not None:
            return _NOT_DUE, []
        why = during.withholds_events.why if during.withholds_events else "it had no visitors"
        return f"The schedule stays: {why}.", []
    if terms.hold and now.now < state.held_until(now):
        return "The schedule stays: hold has not passed.", []
    if terms.hold and holdout.awaits_block(state, now.now):
        return "The schedule stays: its holdout begins before hold would have passed.", []
    last_period = state.decided_period
    if period - last_period < terms.min_periods:
        return "The schedule stays: min_periods has not passed.", []
    state.decided_period = period
    wanted, reason = state.proposal, holdout.RETURNED
    if asks and (state.has_new_evidence or due is not None):
        state.has_new_evidence = False
        wanted, reason = state.strategy.decide(context)
    away = state.mode.source == "holdout"
    state.proposal = terms.fit(wanted, state.proposal if away else state.offer)
    if not (terms.holdout or away):
        return reason, state.post(state.proposal, "strategy", reason, now, ended=period - 1)
    offer, source, reason = holdout.choose_schedule(state, reason, last_period, now)
    # A block lasts weeks, so its schedule says that it is one even where the prices stay.
    force = state.enrolment is not None and state.is_held_out(offer, source) != state.holdout
    return reason, state.post(offer, source, reason, now, force=force, ended=period - 1)


def _report(
    state: ProductState, version: int, held_out: bool, tally: Tally, before: Clock, now: Clock, decision: str
) -> Period:
    profit, units = money(tally.profit), tally.units
    return _period(
        {
            "product": state.terms.name,
            "version": version,
            "start": before.text,
            "end": now.text,
            "visitors": tally.visitors,
            "purchases": units if type(sum(units)) is int else [whole(each) for each in units],
            "refunds": tally.refunds and whole(tally.refunds),
            "revenue": money(tally.revenue),
            "profit": profit,
            "mean_profit": profit / tally.visitors if tally.visitors else None,
            "unmatched": tally.unmatched,
            "next_version": state.version,
            "holdout": held_out,
            "decision": decision,
        }
    )
