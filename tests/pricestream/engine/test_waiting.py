"""A slow seller's visits may wait, and teach later as one. Nothing that a user sees may differ for it."""

import random

import pytest

from pricestream import Engine
from pricestream.engine import partition
from tests.support.records import START, of_type, product, purchase, refund, tick, visit

PERIOD = 6 * 60
SLOW = {"strategy": "pooled", "group": "tea", "cost": 20, "floor": 35, "ceiling": 65}
CATALOG = [
    *(product(f"plain-{n}", **SLOW) for n in range(3)),
    *(product(f"held-out-{n}", **SLOW, holdout=0.3) for n in range(3)),
    *(product(f"substitute-{n}", **SLOW, substitutes="green") for n in range(2)),
    product("held", **SLOW, hold="9d"),
    product("settling", **SLOW, settle="1d"),
]
NAMES = [record["product"] for record in CATALOG]


def disturbance(draw, name, price, period):
    return draw.choice(
        [
            {"type": "refund", "product": name, "amount": 30},
            refund(price, name),
            purchase(price, name, version=1),
            visit(400, name),
            {"type": "stock", "product": name, "units": draw.choice([0, 500, 500])},
            {"type": draw.choice(["pause", "resume", "resume", "reset"]), "product": name},
            {
                "type": "override",
                "product": name,
                "prices": [44],
                "until": START + 60 * PERIOD * (period + 5),
            },
            CATALOG[NAMES.index(name)] | {"cost": draw.choice([18, 22])},
        ]
    )


def run_shop(seed, restart=False):
    """All outputs, each period's statuses, and how many periods of products waited."""
    draw, engine, prices, seen, waited = random.Random(seed), Engine(), {}, [], 0
    records = CATALOG
    for period in range(400):
        outputs = engine.process_many([*records, tick(period * PERIOD)])
        if restart and period % 7 == 0:
            engine = Engine.restore(engine.snapshot())
        # A caution on refunds gives the cost as it was when the strategy last heard of it.
        seen += [*outputs, *(engine.status(name).model_dump(exclude={"cautions"}) for name in NAMES)]
        waited += sum(state.waiting is not None for state in engine.partition.products.values())
        prices |= {each.product: each.tiers[0].price for each in of_type("schedule", outputs)}
        records = []
        for name in NAMES:
            if draw.random() < 0.02:
                records.append(disturbance(draw, name, prices[name], period))
            if draw.random() < 0.7:
                records.append(visit(draw.randint(1, 6), name))
                records += [purchase(prices[name], name)] * (draw.random() < 0.2 * (50 / prices[name]) ** 3)
    return seen, engine, waited


@pytest.mark.parametrize("seed", range(3))
def test_waiting_changes_no_output_and_no_status(seed, monkeypatch):
    seen, engine, waited = run_shop(seed, restart=True)
    assert waited > 1000
    monkeypatch.setattr(partition, "allow_waiting", lambda *arguments: None)
    at_once, other, waited = run_shop(seed)
    assert waited == 0
    assert seen == at_once
    for name in NAMES:
        own, theirs = (each.partition.products[name] for each in (engine, other))
        engine.partition.end_waiting(own)
        assert own.effective_cost() == pytest.approx(theirs.effective_cost())
        assert own.outliers.visitors == pytest.approx(theirs.outliers.visitors, rel=0.25)
        if own.enrolment:
            assert own.enrolment.level_days == pytest.approx(theirs.enrolment.level_days)


@pytest.fixture
def engine():
    """Its product has had 24 visitors, most of whom wait."""
    engine = Engine()
    engine.process_many([product(**SLOW, currency="EUR"), tick(0)])
    for minute in range(1, 9):
        engine.process_many([visit(3), tick(minute)])
    assert engine.partition.products["tea"].waiting
    return engine


@pytest.mark.parametrize(
    "record",
    [
        refund(50, currency="USD"),
        refund(50, tier=3),
        {"type": "override", "product": "tea", "prices": [999], "until": START + 9999},
        product(**SLOW, currency="EUR", prices=[999]),
    ],
)
def test_a_refused_record_leaves_the_visits_waiting(engine, record):
    before = engine.snapshot()
    assert [each.type for each in engine.process_many([record])] == ["rejected"]
    assert engine.snapshot() == before


def test_a_burst_of_bots_does_not_wait(engine):
    (period,) = engine.process_many([visit(200), tick(9)])
    assert "200 visitors, far above the usual" in period.decision
    assert engine.status("tea").total_visitors == 224
