"""One partition, for as long as this worker owns it.

Its outputs are a function of its log, so after any failure it is enough to drop the state in memory and
replay from the last checkpoint. That rests on one order: outputs acknowledged, state committed, offset
committed.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from pricestream.contract.wire import encode_output
from pricestream.engine.partition import Partition
from pricestream.engine.reconciling import Reconciler
from pricestream.engine.storing import take_changed_rows
from pricestream.kafka.cluster.reading import offset_range, read_to_end, reader
from pricestream.kafka.signing.gate import Gate
from pricestream.kafka.signing.notes import note_headers
from pricestream.kafka.state.changelog import Changelog, open_changelog, with_position
from pricestream.kafka.state.checkpoint import (
    Checkpoint,
    LastMessage,
    Position,
    is_same_log,
    read_checkpoint,
    read_position,
)
from pricestream.kafka.worker.context import UPKEEP_SECONDS, Batch, WorkerContext
from pricestream.kafka.worker.errors import (
    Released,
    confirmed,
    count_changed,
    events_gone,
    is_transient,
    refused,
    state_gone,
    ticks_gone,
)
from pricestream.kafka.worker.outbox import Outbox
from pricestream.kafka.worker.pricing import Pricing
from pricestream.kafka.worker.published import PublishedSchedules, cause_header

log = logging.getLogger(__name__)
_FEW_PRODUCTS = 100  # that have changed: a sender need not wait for so small a checkpoint


class OwnedPartition:
    """A partition of the events topic that this worker owns: its engine, outputs and checkpoints."""

    def __init__(
        self,
        context: WorkerContext,
        number: int,
        checkpoint: Checkpoint,
        changelog: Changelog,
        *,
        stored: bool,
    ) -> None:
        self.partition = checkpoint.partition
        self.position = checkpoint.position
        self.reported_end = 0  # of the schedules partition, as the broker last told it
        self.outbox = Outbox(context)
        self._context = context
        self._number = number
        self._changelog = changelog
        self._topics = context.connection.topics
        self._events = TopicPartition(self._topics.events, number)
        self._gate = Gate(context.connection.keys, self._events, self.position.signing)
        self._pricing = Pricing(context, number, self.partition, self._gate, self.outbox)
        self._state_lock = asyncio.Lock()
        self._saving = asyncio.Lock()
        self._upkeep_wanted = asyncio.Event()
        self._failure: BaseException | None = None
        self._saved_offset = self.offset if stored else -1
        self._saved_at = time.monotonic()
        self._copying_took = 0.0

    @property
    def offset(self) -> int:
        return self.position.offset

    def waiting_for(self) -> float:
        """The seconds for which the outputs, or a checkpoint's commit, have waited for the brokers."""
        return max(self.outbox.waiting_for(), self._changelog.waiting_for())

    async def process(self, batch: Batch) -> None:
        async with self._exclusively(self._state_lock):
            if batch.start != self.offset:  # fetched before a rebalance; the next fetch starts aright
                return
            await self._pricing.process(batch.messages)
            last_message = (
                LastMessage.of(batch.messages[-1]) if batch.messages else self.position.last_message
            )
            self.position = replace(self.position, offset=batch.end, last_message=last_message)
            if self._pricing.sender_waits and time.monotonic() - self._saved_at >= UPKEEP_SECONDS:
                self._upkeep_wanted.set()

    async def save(self) -> None:
        async with self._exclusively(self._saving):
            if self._saved_offset != self.offset:
                try:
                    await self._checkpoint()
                except KafkaError as error:
                    if is_transient(error):
                        raise
                    raise refused(TopicPartition(self._topics.changelog, self._number), error) from error
            await self._context.membership.commit_offset(self._events, self._saved_offset)

    async def start(self, end: int) -> None:
        """Stores what must be stored before any record is read. `end` is that of the partition's log."""
        keys, has_history = self._context.connection.keys, self._saved_offset >= 0
        if self._gate.adopt_keys(range(self.offset, end), has_history=has_history):
            self._saved_offset = -1
        await self.save()
        # At every start, since the worker that stored a rule may have died before its note was written.
        if list(keys) and (rules := self._gate.state(self.offset).rules):
            self.outbox.add(self._events, None, None, note_headers(keys, self._events, rules))
            await self.outbox.send()
            await self.outbox.acknowledged()

    async def _checkpoint(self) -> None:
        """Pricing waits only while the changed rows are copied."""
        async with self._exclusively(self._state_lock):
            started = time.monotonic()
            if not self._pricing.reconciler:
                self.position = replace(self.position, schedules=self.outbox.schedules_end)
            position = replace(self.position, signing=self._gate.state(self.offset))
            self._pricing.sender_waits = False
            await self._changelog.begin()
            rows = with_position(take_changed_rows(self.partition), position)
            await self._changelog.write(self._number, rows)
            self._copying_took = time.monotonic() - started
        await self.outbox.acknowledged()
        await self._changelog.commit()
        self._saved_offset, self._saved_at = position.offset, time.monotonic()
        self._context.monitor.checkpointed(self._number)

    def _is_due(self) -> bool:
        """A large state is stored less often, or the worker would do little else."""
        elapsed = time.monotonic() - self._saved_at
        quick = len(self.partition.changed) <= _FEW_PRODUCTS
        if self._pricing.sender_waits and (quick or elapsed >= min(3 * self._copying_took, 5)):
            return True
        return elapsed >= max(self._context.timing.checkpoint_every, min(10 * self._copying_took, 60))

    async def maintain(self) -> None:
        """Stores checkpoints, and answers others' writes to the schedules, until something fails."""
        loop, every = asyncio.get_running_loop(), min(UPKEEP_SECONDS, self._context.timing.checkpoint_every)
        while True:
            with suppress(TimeoutError):
                # All partitions look at the same moments, as waking the process is what costs.
                async with asyncio.timeout_at((round(loop.time() / every) + 1) * every):
                    await self._upkeep_wanted.wait()
            self._upkeep_wanted.clear()
            self._check()
            end = self.reported_end
            await self.outbox.acknowledged()
            if end > self.outbox.schedules_end:
                async with reader(self._context.connection) as consumer:
                    await self.check_published(consumer)
            if self._is_due():
                await self.save()

    async def check_published(self, consumer: AIOKafkaConsumer) -> None:
        """Reads the schedules that are out: the replay must reach them, and the newest must be last."""
        schedules = TopicPartition(self._topics.schedules, self._number)
        async with self._exclusively(self._state_lock):
            await self.outbox.acknowledged()
            start = self.position.schedules
            emptied = start > (await offset_range(consumer, schedules)).stop
            published = PublishedSchedules(self.partition, whole=emptied)
            async for messages in read_to_end(consumer, schedules, start=0 if emptied else start):
                for message in messages:
                    published.add(message)
            self.outbox.schedules_end = await consumer.position(schedules)
            self._pricing.reconciler = Reconciler(self.partition, published.ahead_of_state()) or None
            # Whoever published these may have died before it wrote their history.
            for _, schedule in published.ahead_of_state():
                history = TopicPartition(self._topics.history, self._number)
                self.outbox.add(history, schedule.product.encode(), encode_output(schedule))
            if not_last := list(published.not_last(self.offset)):
                log.warning(
                    "Partition %d: publishing %d schedules again, as they were not last.",
                    self._number,
                    len(not_last),
                )
            for cause, schedule in not_last:
                value = encode_output(schedule)
                self.outbox.add(schedules, schedule.product.encode(), value, cause_header(cause))
            await self.outbox.send()

    def release(self) -> None:
        self._failure = Released()
        self.outbox.close()

    def _check(self) -> None:
        if self._failure is not None:
            raise self._failure

    @asynccontextmanager
    async def _exclusively(self, lock: asyncio.Lock) -> AsyncIterator[None]:
        """A step that does not finish leaves the state half changed, so no other may follow it."""
        async with lock:
            self._check()
            try:
                yield
            except BaseException as error:
                self._failure = self._failure or (error if isinstance(error, Exception) else Released())
                raise


@asynccontextmanager
async def open_partition(context: WorkerContext, number: int) -> AsyncIterator[OwnedPartition]:
    """Takes the partition over from its last owner, and loads its checkpoint."""
    events = TopicPartition(context.connection.topics.events, number)
    # The changelog is opened first: after it nobody else can add to the state that is about to be read.
    async with open_changelog(context.connection, number) as changelog:
        async with reader(context.connection) as consumer:
            stored = await confirmed(lambda: _recover(context, consumer, changelog, number))
            offsets = await offset_range(consumer, events)
            count = context.partitions
            checkpoint = stored or Checkpoint(Partition(count), Position(count, offsets.start, 0))
            owned = OwnedPartition(context, number, checkpoint, changelog, stored=stored is not None)
            await owned.check_published(consumer)
        try:
            await owned.start(offsets.stop)
            log.info(
                "Partition %d: %d products, from offset %d.",
                number,
                len(owned.partition.products),
                owned.offset,
            )
            yield owned
        finally:
            owned.release()


async def _recover(
    context: WorkerContext, consumer: AIOKafkaConsumer, writer: Changelog, number: int
) -> Checkpoint | None:
    """The partition's checkpoint; None if no worker has owned it before. Raises if it cannot be trusted."""
    topics = context.connection.topics
    events, changelog = TopicPartition(topics.events, number), TopicPartition(topics.changelog, number)
    checkpoint = await read_checkpoint(consumer, changelog)
    writer.expected_end = await consumer.position(changelog)
    if checkpoint is None:
        # A first checkpoint is stored before any event is read, so a crash cannot explain these traces.
        schedules = await offset_range(consumer, TopicPartition(topics.schedules, number))
        if schedules.stop or await context.membership.committed(events):
            raise state_gone(changelog)
        # A partition that was added to the topic must not start afresh beside those that hold its products.
        first = number and await read_position(consumer, TopicPartition(topics.changelog, 0))
        if first and first.partitions != context.partitions:
            raise count_changed(topics.events, first.partitions, context.partitions)
        return None
    position = checkpoint.position
    if position.partitions != context.partitions:
        raise count_changed(topics.events, position.partitions, context.partitions)
    expired = position.offset < (await offset_range(consumer, events)).start
    if expired or not await is_same_log(consumer, events, position):
        raise events_gone(events, position.offset)
    relayed = checkpoint.partition.source_offsets.get(f"{topics.ticks}/0")
    if relayed and relayed[0] >= (await offset_range(consumer, TopicPartition(topics.ticks, 0))).stop:
        raise ticks_gone(topics.ticks)
    return checkpoint
