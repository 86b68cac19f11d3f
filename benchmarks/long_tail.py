"""A million slow sellers on one worker: memory, stored size, the cost of a tick, and the cost of sharing."""

import asyncio
import math
import statistics
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import cycle
from typing import NamedTuple

from benchmarks.large_shop import LargeShop, Rows, aged_rows
from benchmarks.rig import Rig, rig_on
from benchmarks.table import Row, ratio
from benchmarks.throughput import bare_seconds, closing_row
from pricestream.contract.inputs import PauseOrResume
from pricestream.engine.rows import pack_row
from pricestream.kafka.control.submitting import submit
from pricestream.kafka.state.changelog import open_changelog, with_position
from pricestream.kafka.state.checkpoint import Position

_PRODUCTS, _GROUPS, _PARTITIONS = 1_000_000, 1000, 64
_DAY, _HOUR = 86_400, 3600
_ANSWER_SECONDS = 2
_BUSY_HOURS, _QUIET_HOURS = 3, 5


class _Answers(NamedTuple):
    """The seconds that each took."""

    readyz: list[float]
    pauses: list[float]


class _Period(NamedTuple):
    """One period's active products, and seconds."""

    active: int
    events_cpu: float
    tick_cpu: float
    tick_wall: float
    bare: float  # for one event of the bare loop, right after the tick


@asynccontextmanager
async def _stored(broker: str, shop: LargeShop, partitions: int) -> AsyncIterator[Rig]:
    async with rig_on(broker, partitions) as rig:
        for number in range(partitions):
            rows = ((name, pack_row(row)) for name, row in shop.rows(number))
            async with open_changelog(rig.connection, number) as changelog:
                await changelog.begin()
                await changelog.write(number, with_position(rows, Position(partitions, 0, 0)))
                await changelog.commit()
        yield rig


async def _ask_readyz(rig: Rig, over: asyncio.Event) -> list[float]:
    waits = []
    while not over.is_set():
        started = time.perf_counter()
        if await rig.workers[0].get("/readyz") is None:
            raise SystemExit("The worker was not ready during a tick.")
        waits.append(time.perf_counter() - started)
        await asyncio.sleep(0.1)
    return waits


async def _pause_products(rig: Rig, names: list[str], over: asyncio.Event) -> list[float]:
    """The seconds until each is confirmed, as for `pricestream pause`."""
    waits = []
    for name in cycle(names):
        started = time.perf_counter()
        receipt = await submit(rig.connection, [PauseOrResume(type="pause", product=name)])
        if receipt.refused:
            raise SystemExit(f"A pause was refused: {receipt}")
        waits.append(math.inf if receipt.unconfirmed else time.perf_counter() - started)
        await asyncio.wait([asyncio.ensure_future(over.wait())], timeout=3)
        if over.is_set():
            break
    return waits


@asynccontextmanager
async def _probed(rig: Rig, names: list[str], answers: _Answers) -> AsyncIterator[None]:
    """Asks `/readyz` and pauses these products in turn, for as long as the block runs."""
    over = asyncio.Event()
    probes = asyncio.gather(_ask_readyz(rig, over), _pause_products(rig, names, over))
    yield
    over.set()
    readyz, pauses = await probes
    answers.readyz.extend(readyz)
    answers.pauses.extend(pauses)


async def _period(rig: Rig, shop: LargeShop, seconds: float, scale: float, answers: _Answers) -> _Period:
    (events, active), reports = shop.events(seconds), await rig.size(rig.topics.periods)
    _, before_events = await rig.send([events])
    await rig.stored()
    started, before_tick = await rig.send([shop.tick(seconds)])
    async with _probed(rig, shop.names[reports % 1000 :: 97], answers):
        await rig.reported(reports + active)
        wall = time.perf_counter() - started
    await rig.settled()
    tick_cpu = rig.cpu() - before_tick
    bare = await bare_seconds(rig.connection.broker, scale)
    return _Period(active, before_tick - before_events, tick_cpu, wall, bare)


async def _sharing_seconds(broker: str, shop: LargeShop, partitions: int) -> float:
    """CPU for one round of sums and totals, with its checkpoints. The shop has groups, but no products."""
    async with _stored(broker, shop, partitions) as rig:
        await rig.start_workers()
        _, cpu = await rig.send([shop.tick()])
        await rig.settled()
        return rig.cpu() - cpu


def _answers_row(measure: str, answers: _Answers) -> Row:
    readyz, pauses = answers
    figure = (
        f"`/readyz` in {max(readyz):.2f} s at most; {len(pauses)} pauses in "
        f"{statistics.median(pauses):.1f} s at the median, {max(pauses):.1f} s at most"
    )
    return Row(measure, figure, f"≤ {_ANSWER_SECONDS} s", max(*readyz, *pauses) <= _ANSWER_SECONDS)


def _tick_rows(kind: str, periods: list[_Period], answers: _Answers) -> list[Row]:
    """The cost is that of the median period, and the answers are those of all."""
    median = sorted(periods, key=lambda each: each.tick_cpu / each.active / each.bare)[len(periods) // 2]
    return [
        closing_row(f"`pooled` product at {kind} tick", median.tick_cpu, median.active, median.bare),
        _answers_row(f"Answers in such a tick, of {median.tick_wall:.0f} s", answers),
    ]


def _sizes(scale: float) -> tuple[Rows, int, int, int]:
    """The small shop, and the large one's products, groups and partitions. Under 1% is only for a trial."""
    aged, partitions = (aged_rows(), _PARTITIONS) if scale >= 0.01 else (aged_rows(30, 40), 2)
    return aged, max(round(_PRODUCTS * scale), 1000), max(round(_GROUPS * scale), 10), partitions


async def decisions(broker: str, scale: float) -> AsyncIterator[Row]:
    """Hourly ticks without events, so that all their work is the products that are due a decision."""
    aged, products, groups, partitions = _sizes(scale)
    shop = LargeShop(aged, products, groups, partitions)
    async with _stored(broker, shop, partitions) as rig:
        await rig.start_workers()
        await rig.send([shop.tick(_HOUR)])  # at which all groups answer the last daily tick's sums at once
        await rig.settled()
        answers = _Answers([], [])
        for number in range(_QUIET_HOURS):
            await rig.send([shop.tick(_HOUR)])
            async with _probed(rig, shop.names[number::97], answers):
                await rig.settled()
    yield _answers_row(f"Answers at hourly ticks that wake what is due of {products:,} products", answers)


async def long_tail(broker: str, scale: float) -> AsyncIterator[Row]:
    aged, products, groups, partitions = _sizes(scale)
    async with _stored(broker, LargeShop(aged, products // 10, groups // 10, partitions), partitions) as rig:
        short = await rig.start_workers()
    sharing = await _sharing_seconds(broker, LargeShop(aged, 0, groups, partitions), partitions)
    shop = LargeShop(aged, products, groups, partitions)
    async with _stored(broker, shop, partitions) as rig:
        long, members = await rig.start_workers(), await rig.members()
        by_day, by_hour = _Answers([], []), _Answers([], [])
        daily = await _period(rig, shop, _DAY, scale, by_day)
        await rig.send([shop.tick(_HOUR)])  # at which all groups answer the daily tick's sums at once
        await rig.settled()
        hours = _BUSY_HOURS if scale >= 0.01 else 1
        hourly = [await _period(rig, shop, _HOUR, scale, by_hour) for _ in range(hours)]
        kept, peak = await rig.members() == members, rig.workers[0].peak
        rig.stop()
        shop.totals.check(await rig.totals(), "the worker")
        stored = await rig.stored_bytes()
    many = f"{products:,} `pooled` products"
    figure = f"{peak / 1e9:.2f} GB; membership {'kept' if kept else 'lost'}"
    shape = f"{many} in {groups:,} groups on {partitions} partitions"
    yield Row(f"Peak memory with {shape}", figure, "< 4 GB; membership kept", peak < 4e9 and kept)
    own, shared = stored.products / products, stored.groups / (groups * partitions)
    figure = f"{own:,.0f} bytes; and {shared:,.0f} for each group and partition"
    yield Row("Stored for each", figure, "< 600 bytes", own < 600)
    for row in *_tick_rows("an hourly", hourly, by_hour), *_tick_rows("a daily", [daily], by_day):
        yield row
    share = sharing / (day := daily.events_cpu + daily.tick_cpu)
    figure = f"{share:.1%} ({sharing:.1f} of {day:.0f} s)"
    yield Row("Sharing's part of the CPU, in a day with one tick", figure, "< 10%", share < 0.1)
    measure = f"Start until ready, with {many} against {products // 10:,}"
    yield ratio(measure, long, short, 12, f"{long:.0f} and {short:.1f} s")
