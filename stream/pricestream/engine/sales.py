"""The money rules: what a purchase or a refund adds to the figures, and whether it may teach.

An event that cannot teach still counts in the figures. Only what is wrong is rejected, and every check comes
before the first write. Whatever is guessed or withheld is counted under its cause.
"""

from pricestream.contract.errors import Rejected
from pricestream.contract.inputs import Purchase, Refund, Sale
from pricestream.engine.clock import Clock
from pricestream.engine.costs import Returns, cost_at, with_cost
from pricestream.engine.outliers import QUANTITY_FACTOR
from pricestream.engine.paid import PaidPrices, tolerance
from pricestream.engine.product import ProductState
from pricestream.engine.tally import Tally, with_sale

# Times the posted price: above any tax or surcharge, and below a slip of the decimal point.
_ABSURD_FACTOR = 3
_UNFILTERED_FACTOR = 10  # times the ceiling: too much even for a strategy that takes prices as they come


def add_purchase(state: ProductState, tally: Tally, sale: Purchase, version: int) -> None:
    price, quantity, tier, prices = sale.price, sale.quantity, sale.tier, tally.prices
    if tier is not None or sale.currency is not None:
        tier = _checked_tier(state, tally, sale)
    if isinstance(price, str):
        price = _posted_price(state, tally, tier)
    cost = state.terms.cost
    if state.costs:
        if version == state.version and state.costs[-1][0] > version:
            state.costs = with_cost(state.costs, version, cost)  # its first sale since the cost changed
        cost = _cost_of(state, version)
    if sale.cost is not None:
        cost = sale.cost
    unmatched = tally.unmatched
    nearest = prices.index(price) if price in prices else _match(state, tally, sale, price)
    tier = nearest if tier is None else tier
    profit = (price - cost) * quantity
    tally.orders += 1
    tally.units = with_sale(tally.units, tier, quantity)
    tally.revenue += price * quantity
    tally.profit += profit
    suspect = price > _ABSURD_FACTOR * prices[0] or sale.cost is not None
    if suspect and not tally.forgotten and _is_absurd(state, price, cost, prices[0]):
        state.note("absurd_money")
        tally.absurd += tally.unmatched == unmatched
        tally.absurd_profit += profit
        tally.withheld_orders += 1
    elif (tally.forgotten or state.mode.withholds_events) and withholds(state, tally, version):
        tally.withheld_orders += 1
    else:
        tally.evidence_units = with_sale(tally.evidence_units, tier, quantity)
        tally.evidence_profit += profit
        if quantity > tally.largest_quantity:
            tally.largest_quantity = quantity


def add_refund(state: ProductState, tally: Tally, refund: Refund, version: int, clock: Clock) -> None:
    tier, usual_cost = _checked_tier(state, tally, refund), _cost_of(state, version)
    if refund.price is None:
        paid_back, recovered = refund.amount or 0.0, 0.0
        units = paid_back / tally.prices[tier or 0]
        absurd = units > QUANTITY_FACTOR * max(state.outliers.quantity, tally.largest_quantity, 1)
        recovered_share = 0.0
    else:
        price = _posted_price(state, tally, tier) if isinstance(refund.price, str) else refund.price
        cost = usual_cost if refund.cost is None else refund.cost
        paid_back, recovered = price * refund.quantity, cost * refund.quantity
        tally.refunds += refund.quantity
        units = refund.quantity * min(price / tally.prices[-1], 1)
        # Without its own schedule to go by, a refund may be for any price that the product has had.
        known = refund.version is not None and not tally.forgotten
        absurd = _is_absurd(state, price, cost, tally.prices[0] if known else state.terms.ceiling)
        recovered_share = cost / usual_cost if usual_cost else 1.0
    tally.revenue -= paid_back
    tally.profit -= paid_back - recovered
    if absurd:
        state.note("absurd_money")
        tally.absurd_profit -= paid_back - recovered
        return
    if state.returns is None:
        state.returns = Returns.after(state.totals[1], state.age(clock))
    state.returns.add_refund(min(units, QUANTITY_FACTOR * max(state.outliers.quantity, 1)), recovered_share)
    # Without a version, it says nothing about the schedule that it is credited to.
    if refund.version is not None and not withholds(state, tally, version):
        tally.evidence_profit -= paid_back - recovered
        tally.evidence_refunded += paid_back - recovered
        tally.largest_quantity = max(tally.largest_quantity, refund.quantity)


def withholds(state: ProductState, tally: Tally, version: int) -> bool:
    """Whether an event must not teach, for its age or the product's mode. If so, it is counted as such."""
    effect = state.mode.withholds_events if version == state.version else None
    cause = "old_version" if tally.forgotten else effect and effect.caveat
    if cause:
        state.note(cause)
    return bool(cause)


def _is_absurd(state: ProductState, price: float, cost: float, posted: float) -> bool:
    if not state.strategy.filters_prices:
        return max(price, cost) > _UNFILTERED_FACTOR * state.terms.ceiling
    return price > _ABSURD_FACTOR * posted or cost > _ABSURD_FACTOR * state.terms.ceiling


def check_sale(state: ProductState, tally: Tally, sale: Sale) -> None:
    """Refuses a wrong tier or currency."""
    tier, last, currency = sale.tier, len(tally.prices) - 1, state.terms.currency
    if tier is not None and tier > last and not tally.forgotten:
        raise Rejected("unknown_tier", f"tier: the schedule has tiers 0 to {last}, not {tier}")
    if sale.currency is not None and currency not in (None, sale.currency.upper()):
        raise Rejected("invalid", f"currency: the product is priced in {currency}, not {sale.currency}")


def _checked_tier(state: ProductState, tally: Tally, sale: Sale) -> int | None:
    check_sale(state, tally, sale)
    if sale.currency is not None and state.terms.currency is None:
        state.note("unchecked_currency")
    return sale.tier and min(sale.tier, len(tally.prices) - 1)


def _posted_price(state: ProductState, tally: Tally, tier: int | None) -> float:
    state.note("posted_price")
    return tally.prices[tier or 0]


def _cost_of(state: ProductState, version: int) -> float:
    if not state.costs:
        return state.terms.cost
    cost = cost_at(state.costs, version)
    if cost is None:
        state.note("unknown_cost")
        return state.costs[0][1]
    return cost


def _match(state: ProductState, tally: Tally, sale: Purchase, price: float) -> int:
    """The tier nearest to a price that was not posted. Notes whether rounding explains the difference."""
    terms, prices, nearest = state.terms, tally.prices, 0
    if len(prices) > 1:
        # Rounded, so that a price midway between two tiers is a draw.
        gaps = [round(abs(price - posted) / terms.increment, 6) for posted in prices]
        nearest = gaps.index(min(gaps))
    if tally.forgotten:
        return nearest
    if abs(price - prices[nearest]) <= tolerance(prices[nearest], terms):
        if sale.version is None:
            state.note("rounded_price")
        return nearest
    tally.differing += 1
    tally.unmatched += sale.version is None
    if state.paid is None:
        state.paid = PaidPrices()
    state.paid.add_payment(price, prices, nearest if sale.tier is None else sale.tier, terms)
    return nearest
