"""A shop of slow `pooled` sellers with stock, in groups, each with the evidence of a year.

Pricing a million products for a year would take hours. So the simulator's `long-tail` shop is priced for a
year, and each product of the large shop has the past and the customers of one of those.
"""

from collections.abc import Iterator

import numpy as np
from pydantic_core import from_json, to_json

from benchmarks.traffic import Batch, Totals
from pricesim.live.sending import Message, message_of
from pricesim.wholeshop.description import SHOPS
from pricesim.wholeshop.run import simulate_shop
from pricestream.contract.instants import SECOND
from pricestream.contract.sharing import PackedSums
from pricestream.engine.groups import home_key
from pricestream.engine.product_row import load_product
from pricestream.engine.rows import OPEN, StoredRow, unpack_snapshot
from pricestream.engine.shared_group import load_sums
from pricestream.engine.storing import HEADING
from pricestream.kafka.cluster.names import home_partition
from pricestream.strategies.pooled.tuning import DAY, REVIEW

Rows = dict[str, StoredRow]
_STOCK = 40


def aged_rows(products: int = 600, days: int = 365) -> Rows:
    """The stored state of the small shop."""
    run = simulate_shop(SHOPS["long-tail"].but(products=products, days=days), "pooled", currency="EUR")
    assert run.engine is not None
    return dict(unpack_snapshot(run.engine.snapshot()))


class LargeShop:
    """The stored rows of each partition, and then the shop's events and ticks."""

    def __init__(self, aged: Rows, products: int, groups: int, partitions: int) -> None:
        self.names = [f"sku-{number:07}" for number in range(products)]
        self.now: float = aged[HEADING]["last_tick"] / SECOND
        self.totals = Totals()
        self._aged, self._partitions, self._random = aged, partitions, np.random.default_rng(0)
        self._originals = [row for name, row in aged.items() if name.startswith("product/")]
        self._records = [from_json(row["record"]) for row in self._originals]
        kinds = sorted({record["group"] for record in self._records})
        # Each group is like one of the small shop's, and its products are like that group's.
        self._kinds = {f"group-{number:04}": kinds[number % len(kinds)] for number in range(groups)}
        self._groups = np.arange(products) % groups
        self._likes = np.zeros(products, int)
        for place, kind in enumerate(kinds):
            members = [number for number, record in enumerate(self._records) if record["group"] == kind]
            chosen = self._groups % len(kinds) == place
            self._likes[chosen] = self._random.choice(members, chosen.sum())
        self._homes = np.array([home_partition(name, partitions) for name in self.names], int)

    def rows(self, partition: int) -> Iterator[tuple[str, StoredRow]]:
        numbers = np.flatnonzero(self._homes == partition).tolist()
        yield HEADING, self._aged[HEADING] | {"products": len(numbers)}
        for group, kind in self._kinds.items():
            yield from self._group_rows(group, kind, partition)
        for number in numbers:
            yield f"product/{self.names[number]}", self._product_row(number)

    def _group_rows(self, group: str, kind: str, partition: int) -> Iterator[tuple[str, StoredRow]]:
        """As between two daily ticks: the partition's sums have changed, and the home has yet to answer."""
        row, last = self._aged[f"group/{kind}"], self._aged[HEADING]["last_tick"]
        totals = load_sums(row)
        part = _scaled(totals, 1 / self._partitions)
        is_home = home_partition(home_key(group), self._partitions) == partition
        yield (
            f"group/{group}",
            row | {"sums": part, "sums_changed": True, "unanswered": last if is_home else None},
        )
        yield f"group-totals/{group}", {"heard": last, "until": last, "sums": totals}
        for sender in range(self._partitions if is_home else 0):
            yield f"group-report/{sender}/{group}", {"sent": last, "sums": part}

    def _product_row(self, number: int) -> StoredRow:
        like = int(self._likes[number])
        row = self._originals[like]
        record = self._records[like] | {
            "product": self.names[number],
            "group": f"group-{self._groups[number]:04}",
        }
        # A review's time follows from the product's name, so the copies of one product do not share theirs.
        (own, *rest), waits = row["strategy"]["round"], row.get("visits_wait_until")
        due = own and self.now + int(self._random.integers(round(REVIEW)))
        mode, _, *others = row[OPEN]
        return row | {
            "record": to_json(record).decode(),
            "strategy": row["strategy"] | {"round": [due, *rest]},
            "visits_wait_until": waits and (due if waits == own else min(waits, due)),
            OPEN: [mode, _STOCK, *others],
        }

    def events(self, seconds: float) -> tuple[Batch, int]:
        """A period's events, with each product's visits as a count; and how many products have any."""
        age = self.now - self._aged[HEADING]["first_tick"] / SECOND
        states = map(load_product, self._originals)
        rates = np.array([(state.totals[0], state.orders) for state in states]) * seconds / age
        visitors = self._random.poisson(rates[self._likes, 0])
        conversion = np.minimum(rates[:, 1] / np.maximum(rates[:, 0], 1e-9), 1)
        orders = self._random.binomial(visitors, conversion[self._likes])
        prices = np.array([row["offer"][0][0] for row in self._originals])[self._likes]
        added = float(visitors.sum()), float(orders.sum()), float(orders @ prices)
        self.totals = Totals(*map(sum, zip(self.totals, added, strict=True)))

        def messages(partition: int) -> Iterator[Message]:
            for number in np.flatnonzero((visitors > 0) & (self._homes == partition)).tolist():
                name, version = self.names[number], self._originals[self._likes[number]]["version"]
                yield message_of({"type": "visit", "product": name, "count": int(visitors[number])})
                sale = {
                    "type": "purchase",
                    "product": name,
                    "price": float(prices[number]),
                    "version": version,
                }
                for _ in range(orders[number]):
                    yield message_of(sale)

        return {each: messages(each) for each in range(self._partitions)}, int(np.count_nonzero(visitors))

    def tick(self, seconds: float = DAY) -> Batch:
        self.now += seconds
        return dict.fromkeys(range(self._partitions), ((None, to_json({"type": "tick", "at": self.now})),))


def _scaled(sums: PackedSums, factor: float) -> PackedSums:
    return {key: each[:8] + (factor * np.frombuffer(each[8:])).tobytes() for key, each in sums.items()}
