"""The sums of one schedule's events in the open period."""

from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any

from pricestream.contract.outputs import Units
from pricestream.contract.terms import Offer

_EXACT_BELOW = 1e6  # a float holds every billionth of a smaller amount


@dataclass(slots=True)
class Tally:
    """Every event counts in the figures. Only the evidence among them reaches a strategy."""

    prices: tuple[float, ...]
    units: tuple[Units, ...]
    evidence_units: tuple[Units, ...]
    visitors: int = 0
    orders: int = 0  # purchase records
    unmatched: int = 0  # of those, the ones with no version that are at no tier's price
    refunds: Units = 0
    largest_quantity: Units = 0
    revenue: float = 0.0
    profit: float = 0.0
    evidence_profit: float = 0.0
    evidence_refunded: float = 0.0  # what refunds took off `evidence_profit`
    withheld_visitors: int = 0
    withheld_orders: int = 0
    differing: int = 0  # orders at no tier's price, with or without a version
    absurd: int = 0  # orders with absurd money that are not among the unmatched
    sold_out: bool = False
    forgotten: bool = False  # its schedule is no longer known, and `prices` are those of a later one
    absurd_profit: float = 0.0  # the part of `profit` that is too odd to be believed

    @classmethod
    def of(cls, offer: Offer) -> "Tally":
        unsold = _no_units(len(offer.prices))
        return cls(offer.prices, unsold, unsold)

    def has_only_visits(self) -> bool:
        """Whether it has visitors, who all teach, and nothing else."""
        others = self.orders or self.refunds or self.revenue or self.profit or self.withheld_visitors
        return self.visitors > 0 and not others

    def dump(self) -> list[Any]:
        """The fields in order, without the zeros at the end."""
        row = list(_FIELDS(self))
        while not row[-1]:
            row.pop()
        return row

    @classmethod
    def load(cls, row: list[Any]) -> "Tally":
        return cls(tuple(row[0]), tuple(row[1]), tuple(row[2]), *row[3:])


_FIELDS = attrgetter(*Tally.__slots__)


@cache
def _no_units(tiers: int) -> tuple[Units, ...]:
    """Most tallies of a large catalog stay so, and share this one."""
    return (0,) * tiers


def with_sale(units: tuple[Units, ...], tier: int, quantity: Units) -> tuple[Units, ...]:
    more = list(units)
    more[tier] += quantity
    return tuple(more)


def money(amount: float) -> float:
    """Without the last digits of a sum, which depend on the order of its terms."""
    if -_EXACT_BELOW < amount < _EXACT_BELOW:
        return round(amount * 1e9) / 1e9  # as round(amount, 9), at a fifth of the cost
    return round(amount, 9)


def whole(units: Units) -> Units:
    """A sum of quantities without its last digits, and as an int if it is a whole number."""
    if type(units) is int:
        return units
    units = round(units, 9)
    return units if units % 1 else int(units)
