"""A large catalog: products that sleep packed give the same outputs and rows as those that stay awake."""

import random

import pytest

from pricestream import Engine
from pricestream.contract.wire import decode
from pricestream.engine import sleeping
from pricestream.engine.partition import Partition
from pricestream.engine.product import ProductState
from pricestream.engine.rows import pack_row
from pricestream.engine.sleeping import AWAKE_PRODUCTS
from pricestream.engine.storing import PartitionLoader, all_rows, take_changed_rows
from pricestream.strategies.registry import STRATEGIES
from tests.support.records import START, of_type, product, purchase, refund, tick, tiered, visit

HALF_A_DAY = 12 * 60
CATALOG = [
    *(tiered(name, strategy=name, holdout=0.3) for name in STRATEGIES),
    *(product(f"slow-{n}", strategy="pooled", group="tea", cost=20, holdout=n / 10) for n in range(4)),
    product("orders-only", strategy="pooled", group="tea", visits=False),
    product("lot", strategy="pooled", group="flights", sell_by=START + 20 * 86_400),
]
NAMES = [record["product"] for record in CATALOG]


@pytest.fixture(autouse=True)
def few_woken(monkeypatch):
    monkeypatch.setattr(sleeping, "_WOKEN", 1)


def engine_with_room_for_one():
    engine = Engine()
    engine._partition = Partition(2 * AWAKE_PRODUCTS)
    return engine


def asleep(partition):
    return [name for name, state in partition.products.items() if type(state) is not ProductState]


def table_of(partition):
    return {name: pack_row(row) for name, row in all_rows(partition)}


def any_record(draw, prices, now):
    name = draw.choice(NAMES)
    ordinary = [visit(draw.randint(1, 30), name), purchase(prices[name], name)]
    rare = [
        purchase(prices[name] * draw.choice([0.8, 1.2, 9]), name, version=1),
        refund(prices[name], name),
        {"type": "stock", "product": name, "units": draw.choice([0, 3, 500])},
        {"type": draw.choice(["pause", "resume", "resume", "reset", "retire"]), "product": name},
        {"type": draw.choice(["pause", "resume", "resume", "reset"]), "group": "tea"},
        {"type": draw.choice(["pause", "resume", "resume", "resume"])},
        {"type": "override", "product": name, "prices": [44], "until": now + 86_400},
        draw.choice(CATALOG) | {"cost": draw.choice([5, 10])},
    ]
    return draw.choice(ordinary if draw.random() < 0.93 else rare)


@pytest.mark.parametrize("seed", range(3))
def test_sleeping_changes_no_output_and_no_row(seed):
    draw, awake, sleepy, table = random.Random(seed), Engine(), engine_with_room_for_one(), {}
    prices, records = {}, CATALOG
    for period in range(70):
        outputs = awake.process_many(records)
        assert sleepy.process_many(records) == outputs
        table |= dict(take_changed_rows(sleepy.partition))
        assert table == table_of(awake.partition)
        assert len(asleep(sleepy.partition)) == len(NAMES) - 1
        prices |= {each.product: each.tiers[0].price for each in of_type("schedule", outputs)}
        records = [any_record(draw, prices, START + 60 * period * HALF_A_DAY) for _ in range(60)]
        records.insert(40, tick(period * HALF_A_DAY))
    assert sleepy.snapshot() == awake.snapshot()
    assert [sleepy.status(name) for name in NAMES] == [awake.status(name) for name in NAMES]


def test_events_stock_a_pause_and_a_checkpoint_wake_nothing():
    engine = engine_with_room_for_one()
    engine.process_many([product(strategy="pooled", holdout=0.1), product("mug"), tick(0)])
    engine.status("mug")
    stock = {"type": "stock", "product": "tea", "units": 9}
    for record in (visit(3), purchase(50), stock, {"type": "pause", "product": "tea"}, visit()):
        assert engine.process(record) == []
        assert dict(take_changed_rows(engine.partition))["product/tea"]
        assert asleep(engine.partition) == ["tea"]


def test_a_period_of_visits_alone_wakes_nothing():
    engine = engine_with_room_for_one()
    engine.process_many([product(strategy="pooled", holdout=0.1), product("mug"), tick(0)])
    engine.process_many([visit(3), purchase(50), tick(1)])
    engine.status("mug")
    (period,) = engine.process_many([visit(4), tick(2)])
    assert (period.product, period.visitors) == ("tea", 4)
    assert asleep(engine.partition) == ["tea"]


def test_a_large_table_is_loaded_asleep():
    partition, loader = Partition(), PartitionLoader(AWAKE_PRODUCTS // 2)
    for record in CATALOG:
        partition.apply(decode(record))
    for name, value in take_changed_rows(partition):
        loader.add_packed(name, value)
    loaded = loader.finish()
    assert len(asleep(loaded)) == len(NAMES) - 2
    assert table_of(loaded) == table_of(partition)


def test_reviews_are_spread_over_the_hours_and_a_tick_gives_way_after_each():
    partition, start = Partition(), [product(f"tea-{n}", strategy="pooled") for n in range(336)]
    for record in (*start, tick(0), *(visit(9, each["product"]) for each in start), tick(60)):
        list(partition.apply(decode(record)))
    steps = [list(partition.steps(decode(tick(60 * hour)))) for hour in range(2, 170)]
    woken = [each.count(None) for each in steps]
    assert sum(woken) >= len(start) and max(woken) <= 10
