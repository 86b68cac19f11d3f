"""Keeps from the strategy a period that bots or one absurd quantity have distorted.

What is usual moves towards each withheld period, so a lasting change is soon believed.
"""

from dataclasses import dataclass

_WARM_UP_PERIODS = 5  # before these, too little is known of what is usual
_BURST_FACTOR = 3  # times the usual visitors: more than a daily cycle brings
BURST_MARGIN = 50  # visitors: a quiet product trebles by chance
QUANTITY_FACTOR = 20  # times the usual largest quantity
_LEAST_OTHERS = 3
# What is usual grows by these factors with each withheld period.
_BURST_CONCESSION = 1.15
_QUANTITY_CONCESSION = 3
# The weight of one period in the usual visitors, when it is busier and when it is quieter.
_RISING_WEIGHT, _FALLING_WEIGHT = 0.3, 0.05
_QUANTITY_DECAY = 0.98  # for each period with purchases, so that one bulk order is forgotten


@dataclass(slots=True)
class OutlierFilter:
    """What is usual for one product, to judge each period by."""

    periods: int = 0
    visitors: float = 0.0  # usual per period; quick to rise and slow to fall, so it spans a daily cycle
    units: float = 0.0  # averaged with the same weights
    quantity: float = 0.0  # the usual largest of one record

    def check(
        self, visitors: int, orders: int, units: float, largest_quantity: float
    ) -> tuple[str, str] | None:
        """If this period should teach nothing: the cause to count it under, and a phrase for a person."""
        warm = self.periods >= _WARM_UP_PERIODS
        if largest_quantity > QUANTITY_FACTOR:
            usual = max(self.quantity, 1.0)
            if not warm:
                # Early on, a few other orders are all there is to compare with.
                others = (units - largest_quantity) / (orders - 1) if orders > _LEAST_OTHERS else 0.0
                known = (others or self.quantity) and largest_quantity > visitors
                usual = max(usual, others) if known else largest_quantity
            if largest_quantity > QUANTITY_FACTOR * usual:
                self.quantity = _QUANTITY_CONCESSION * usual
                return "bulk", f"one record has a quantity of {largest_quantity}, far above the usual"
        crowded = visitors > _BURST_FACTOR * self.visitors + BURST_MARGIN
        if warm and crowded and 2 * units * self.visitors <= self.units * visitors:
            self.visitors *= _BURST_CONCESSION
            self.units *= _BURST_CONCESSION
            return "bots", f"{visitors} visitors, far above the usual, bought too little to be customers"
        if largest_quantity:
            faded = _QUANTITY_DECAY * self.quantity
            self.quantity = largest_quantity if largest_quantity > faded else faded
        if visitors:
            self._add(visitors, units)
        return None

    def add_visits(self, visitors: int, periods: int) -> None:
        """Takes periods without sales or bursts, as if they had all been alike."""
        for _ in range(periods):
            self._add(visitors / periods, 0)

    def _add(self, visitors: float, units: float) -> None:
        if self.periods < _WARM_UP_PERIODS:
            self.periods += 1
            weight = 1 / self.periods
        else:
            weight = _RISING_WEIGHT if visitors > self.visitors else _FALLING_WEIGHT
        self.visitors += weight * (visitors - self.visitors)
        self.units += weight * (units - self.units)

    def dump(self) -> list[float]:
        return [self.periods, self.visitors, self.units, self.quantity]
