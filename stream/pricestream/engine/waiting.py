"""Visits that wait: a slow seller's periods without sales are reported at once, and teach later as one.

Such a period needs neither the strategy nor the holdout, so a product that sleeps does not wake for it.
"""

from typing import cast

from pricestream.contract.instants import SECOND
from pricestream.engine.clock import Clock
from pricestream.engine.outliers import BURST_MARGIN
from pricestream.engine.product import ProductState, Waiting
from pricestream.engine.tally import Tally
from pricestream.strategies.base import Context, Observation
from pricestream.strategies.group import Group
from pricestream.strategies.patient import PatientStrategy
from pricestream.strategies.registry import strategy_class


def allow_waiting(state: ProductState, clock: Clock) -> None:
    """After a close: notes for how long the strategy lets visits wait."""
    strategy = state.strategy
    if isinstance(strategy, PatientStrategy) and state.paid is None and not state.terms.counts_time:
        assert clock.now is not None
        state.visits_wait_until = strategy.visits_wait_until(state.posted_at(clock) or 0.0, clock.now)


def let_wait(state: ProductState, tally: Tally, before: Clock, now: Clock, group: Group) -> bool:
    """Adds a period of the strategy's own to the visits that wait, if it can wait, and says so."""
    until, visitors, start, end = state.visits_wait_until, tally.visitors, before.now, now.now
    if until is None or start is None or end is None or end >= until:
        return False
    if not tally.has_only_visits() or visitors > BURST_MARGIN:  # more might be bots
        return False
    strategy = cast("type[PatientStrategy]", strategy_class(state.terms.strategy))
    strategy.share_visits(group, start, end, visitors)
    so_far, totals = state.waiting or Waiting(start, end, 0, 0, 0), state.totals
    state.waiting = Waiting(so_far.start, end, so_far.periods + 1, so_far.visitors + visitors, visitors)
    state.totals = (totals[0] + visitors, totals[1], totals[2])
    return True


def teach_waiting(state: ProductState, context: Context) -> None:
    """Does what was left undone for the visits that wait. No more may wait until the next close."""
    waiting, state.visits_wait_until = state.waiting, None
    if waiting is None:
        return
    end = round(waiting.end * SECOND)
    if state.returns is not None:
        state.returns.add_period(0, end - state.last_taught[0] if state.last_taught else 0)
    if (enrolment := state.enrolment) is not None:
        enrolment.add_to_level(state.terms, state.offer, end, 0.0, 0)
        enrolment.seen_until = end
    state.outliers.add_visits(waiting.visitors, waiting.periods)
    state.last_taught, state.waiting, state.has_new_evidence = state.latest, None, True
    seen = Observation(
        state.version,
        state.offer,
        context.period - 1,
        waiting.visitors,
        purchases=(0,) * state.terms.tiers,
        profit=0.0,
        own=True,
        late=False,
        end=waiting.end,
        seconds=waiting.end - waiting.start,
        length=waiting.periods,
    )
    cast("PatientStrategy", state.strategy).learn(seen, context)
