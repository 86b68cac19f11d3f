"""One product's state as a stored row, and back. A row leaves out most of what is as in a new product.

Its *open part* is what events and periods of visits alone change, and its *settled part* is the rest.
"""

from dataclasses import astuple
from operator import attrgetter
from typing import Any

from pydantic import ValidationError
from pydantic_core import from_json

from pricestream.contract.errors import StateError
from pricestream.contract.interning import interned
from pricestream.contract.product import Product
from pricestream.contract.terms import Offer, Terms
from pricestream.engine.costs import Returns
from pricestream.engine.enrolment import Enrolment
from pricestream.engine.mode import mode_of
from pricestream.engine.outliers import OutlierFilter
from pricestream.engine.paid import PaidPrices
from pricestream.engine.prior_prices import PriorPrices
from pricestream.engine.product import ProductState, Waiting
from pricestream.engine.recent_schedules import RecentSchedules
from pricestream.engine.rows import OPEN, StoredRow
from pricestream.engine.tally import Tally
from pricestream.engine.uplift import ProfitSums
from pricestream.strategies.registry import strategy_for

OPEN_PART = frozenset({"caveats", "conversion", "mode", "stock", "tallies", "totals", "waiting"})
# What takes much memory or is changed in place, and is not needed for an ordinary event.
DETAILS = (
    "enrolment", "last_taught", "lows", "outliers", "paid", "previous", "prior_prices", "proposal",
    "reason", "recent", "returns", "strategy", "uplift_sums",
)  # fmt: skip
# Attributes that are single values, each with the one that is left out.
_SINGLE = {
    "at": None, "counted_until": None, "created_at": None, "created_tick": 0, "decided_period": 0,
    "final": False, "first_version": 0, "has_new_evidence": False, "holdout": False, "orders": 0,
    "override_until": None, "version": 0,
}  # fmt: skip
_single_values = attrgetter(*_SINGLE)


def dump_product(state: ProductState) -> StoredRow:
    row = dump_settled_part(state)
    row[OPEN] = dump_open_part(state)
    return row


def dump_open_part(state: ProductState) -> list[Any]:
    tallies = (
        [[version, each.dump()] for version, each in sorted(state.tallies.items())] if state.tallies else []
    )
    mode, waiting = sorted(state.mode.conditions), state.waiting and state.waiting[:]
    return [mode, state.stock, state.conversion, tallies, state.caveats, state.totals, waiting]


def dump_settled_part(state: ProductState) -> StoredRow:
    # The slices of offers are plain tuples, which JSON writes sooner.
    previous, single = state.previous, zip(_SINGLE.items(), _single_values(state), strict=True)
    row = {name: value for (name, usual), value in single if value != usual}
    row["latest"], row["reason"] = state.last_taught, state.reason
    row["record"], row["offer"], row["previous"] = (
        state.terms.record,
        state.offer[:],
        previous and previous[:],
    )
    row["prior_prices"], row["recent"], row["lows"] = state.prior_prices, state.recent.text, state.lows.dump()
    row["outliers"], row["strategy"] = state.outliers.dump(), state.strategy.dump()
    if state.visits_wait_until is not None:
        row["visits_wait_until"] = state.visits_wait_until
    if state.priced_at != state.at:
        row["priced_at"] = state.priced_at
    if state.proposal != state.offer:
        row["proposal"] = state.proposal
    if state.costs:
        row["costs"] = state.costs
    if state.returns:
        row["returns"] = astuple(state.returns)
    if state.paid:
        row["paid"] = astuple(state.paid)
    if state.enrolment:
        row["enrolment"] = state.enrolment.dump()
    if state.uplift_sums:
        row["uplift_sums"] = {source: sums.dump() for source, sums in sorted(state.uplift_sums.items())}
    return row


def load_product(row: StoredRow) -> ProductState:
    state = ProductState.__new__(ProductState)
    state.terms, state.packed = _terms(row["record"]), None
    for name, usual in _SINGLE.items():
        setattr(state, name, interned(row[name]) if name in row else usual)
    state.priced_at = interned(row.get("priced_at", state.at))
    state.offer, state.visits_wait_until = _offer(row["offer"]), row.get("visits_wait_until")
    state.costs = tuple(map(tuple, row.get("costs", ())))
    conditions, state.stock, conversion, tallies, state.caveats, totals, waiting = row[OPEN]
    state.mode, state.conversion, state.totals = mode_of(conditions), tuple(conversion), tuple(totals)
    state.waiting = waiting and Waiting._make(map(interned, waiting))
    state.tallies = {version: Tally.load(tally) for version, tally in tallies}
    load_details(state, row)
    return state


def load_details(state: ProductState, row: StoredRow) -> None:
    state.last_taught, state.reason = row["latest"] and tuple(row["latest"]), row["reason"]
    state.proposal = _offer(row["proposal"]) if "proposal" in row else state.offer
    state.previous = row["previous"] and _offer(row["previous"])
    state.prior_prices = row["prior_prices"]
    state.recent, state.lows = RecentSchedules(row["recent"]), PriorPrices(row["lows"])
    state.outliers = OutlierFilter(*row["outliers"])
    state.returns = Returns(*row["returns"]) if "returns" in row else None
    state.paid = PaidPrices(*row["paid"]) if "paid" in row else None
    state.enrolment = Enrolment.load(row["enrolment"]) if "enrolment" in row else None
    state.uplift_sums = {}
    for source, sums in row.get("uplift_sums", {}).items():
        state.uplift_sums[source] = ProfitSums(*sums)
    state.strategy = strategy_for(state.terms)(state.terms)
    state.strategy.load(row["strategy"])


def _terms(record: str) -> Terms:
    try:
        return Terms(Product.model_validate_json(record))
    except ValidationError as error:
        if error.errors()[0]["loc"] != ("strategy",):
            raise
        fields = from_json(record)
        raise StateError(
            f"The product {fields['product']!r} uses the strategy {fields['strategy']!r}, which is not "
            "installed here. Install the package that provides it, and start again. To do without it, "
            "give its products another strategy while the package is still installed."
        ) from None


def _offer(row: list[list[float]]) -> Offer:
    return Offer(tuple(row[0]), tuple(row[1]))
