"""How long a product holds a price, and how much of that time teaches. A busy product goes faster."""

from dataclasses import dataclass

from pricestream.strategies.pooled.evidence import Block
from pricestream.strategies.pooled.tuning import BUSY_ORDERS, BUSY_SHARE_OF_AGE, REVIEW, SETTLE
from pricestream.strategies.pooled.turns import Turns


@dataclass(slots=True)
class Pace:
    """Where a product stands in the life of its price. Times are Unix seconds."""

    born: float | None = None  # its first review
    turn: int | None = None  # of its latest review
    reviews: int = 0  # that had a block
    changes: int = 0  # of price, by the strategy
    blocks: int = 0  # reviewed since the last change
    posted_at: float = 0.0
    settled_at: float = 0.0  # from when the price in force teaches
    early_orders: int = 0  # before that

    def age(self, now: float) -> float:
        return 0.0 if self.born is None else now - self.born

    def teaches_from(self, posted_at: float, end: float, orders: int, turns: Turns) -> float:
        """Takes a period of the price posted at `posted_at`, and says when that price has settled."""
        if posted_at != self.posted_at:
            self.posted_at, self.settled_at, self.early_orders = posted_at, posted_at + turns.settle, 0
        if end < self.settled_at:
            self.early_orders += orders
            if self._is_enough(self.early_orders, end - posted_at, end, SETTLE / REVIEW):
                self.settled_at = end
        return self.settled_at

    def is_busy(self, block: Block | None) -> bool:
        """Whether a block has told enough to be reviewed before its week is over."""
        return block is not None and self._is_enough(block.orders, block.end - block.start, block.end, 1)

    def is_nearly_busy(self, block: Block | None) -> bool:
        """Whether time alone may bring a review forward, or the end of the settling."""
        orders = self.early_orders * REVIEW / SETTLE if block is None else block.orders
        return orders >= BUSY_ORDERS

    def _is_enough(self, orders: float, seconds: float, now: float, share_of_block: float) -> bool:
        long_enough = seconds >= share_of_block * BUSY_SHARE_OF_AGE * self.age(now)
        return orders >= share_of_block * BUSY_ORDERS and long_enough

    def may_change(self, held: float, busy: bool, turns: Turns) -> bool:
        """The first price is held half as long as later ones: it tells nothing without a second."""
        hold = turns.hold if self.changes > 1 else turns.hold / 2
        slack = turns.review / 8  # for ticks that come a little late
        return held + slack >= hold or (busy and self.blocks > 1)
