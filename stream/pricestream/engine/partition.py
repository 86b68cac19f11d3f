"""The effect of each record on the state of one ordered log.

A refused record changes nothing: every check comes before the first write.
"""

from collections.abc import Iterable, Iterator

from pricestream.contract.bounds import MAX_SOURCES
from pricestream.contract.errors import Rejected
from pricestream.contract.inputs import (
    Command,
    Forwarded,
    Input,
    Purchase,
    Refund,
    Stock,
    Tick,
    Visit,
)
from pricestream.contract.outputs import Output, Units
from pricestream.contract.product import Product
from pricestream.contract.sharing import GroupSums, GroupTotals
from pricestream.contract.validation import known_fields
from pricestream.engine import holdout, operating
from pricestream.engine.clock import Clock
from pricestream.engine.closing import close_period, report_unseen, report_visits
from pricestream.engine.ids import fingerprint
from pricestream.engine.measuring import measure_period
from pricestream.engine.mode import Event
from pricestream.engine.partition_state import PartitionState
from pricestream.engine.product import ProductState
from pricestream.engine.sales import add_purchase, add_refund, check_sale, withholds
from pricestream.engine.sleeping import wake
from pricestream.engine.tally import whole
from pricestream.engine.waiting import allow_waiting


class Partition(PartitionState):
    """The engine of one ordered log: records go in, and outputs come out."""

    def apply(self, record: Input, tick: int | None = None) -> Iterable[Output]:
        """The record's outputs, or `Rejected`. Take them all before any other call."""
        return filter(None, self.steps(record, tick))

    def steps(self, record: Input, tick: int | None = None) -> Iterable[Output | None]:
        """`apply` for a caller that has other work to do in between.

        A tick closes products only as its outputs are taken, and gives a None after each product.
        """
        try:
            if type(record) is Visit or type(record) is Purchase or type(record) is Refund:
                self.count(record, tick)
                return ()
            if isinstance(record, Tick):
                return self._tick(record.at)
            if isinstance(record, Forwarded):
                return self._unwrap(record)
            if isinstance(record, Stock):
                self._take_stock(record)
                return ()
            if isinstance(record, Product):
                return operating.configure(self, record)
            if isinstance(record, GroupSums | GroupTotals):
                self.groups.receive(record)
                return ()
            assert isinstance(record, Command)
            posted = operating.obey(self, record)
            self.counts.command += 1
            return posted
        except Rejected as rejected:
            rejected.record = rejected.record or known_fields(record)
            raise

    def count(self, event: Visit | Purchase | Refund, tick: int | None = None) -> None:
        """`apply` for an event, without the known fields in a refusal."""
        state = self.products.get(event.product)
        if state is None or state.mode.retired:
            state = self.find(event.product)
        name, counts = state.terms.name, self.counts
        id_hash = None
        if event.id is not None:
            id_hash = fingerprint(name, event.type, event.id)
            if id_hash in self.ids.known:
                self._drop_repeat(state)
                return
        version = event.version or state.version
        tally = state.tallies.get(version) if tick is None else None
        opened = tally is None
        if tally is None:
            version, tally = state.credit(event.version, tick)
        if type(event) is Visit:
            tally.visitors += event.count
            doubtful = state.mode.withholds_events or tally.forgotten
            if doubtful and event.count and withholds(state, tally, version):
                tally.withheld_visitors += event.count
            counts.visit += 1
        elif type(event) is Purchase:
            add_purchase(state, tally, event, version)
            counts.purchase += 1
        elif type(event) is Refund:
            check_sale(state, tally, event)
            self.end_waiting(state)
            add_refund(state, tally, event, version, self.clock)
            counts.refund += 1
        if opened:
            state.tallies[version] = tally
            self.active.add(name)
        if state.stock is not None and type(event) is Purchase:
            self._set_stock(state, whole(state.stock - event.quantity))
        if version != state.version:
            counts.late += 1
        if id_hash is not None:
            self.ids.add(id_hash)
        self.changed.add(name)

    def drops(self, copy: Forwarded) -> bool:
        """Whether the copy is a repeat. If it is not, the caller notes its offset once it is used."""
        highest = self.source_offsets.get(copy.source)
        if highest is None and len(self.source_offsets) >= MAX_SOURCES:
            raise Rejected(
                "too_large", f"source: a partition takes copies from {MAX_SOURCES} sources at most"
            )
        repeated = highest is not None and (copy.offset, copy.index) <= highest
        self.counts.repeated += repeated
        return repeated

    def _drop_repeat(self, state: ProductState) -> None:
        self.counts.repeated += 1
        state.note("repeated")
        self.changed.add(state.terms.name)

    def _unwrap(self, copy: Forwarded) -> Iterable[Output | None]:
        if self.drops(copy):
            return ()
        outputs = self.steps(copy.record, copy.tick)
        self.source_offsets[copy.source] = (copy.offset, copy.index)
        return outputs

    def _tick(self, at: int) -> Iterator[Output | None]:
        before, products = self.clock, self.products
        if before.last is not None and at <= before.last:
            return
        withheld, self.withheld = self.withheld, set()
        exempt, self.withheld_all_but = self.withheld_all_but, None
        now = before.after(at, withheld=exempt is not None)
        names = sorted(self.active)
        in_outage = self.outage.since is not None
        seen = [name for name in names if name not in withheld and (exempt is None or name in exempt)]
        if exempt is None or seen:
            self.outage.take_period(map(products.__getitem__, seen), products.values(), before, now)
        if self.outage.since is not None and not in_outage:
            self.change_all(products.values(), Event.SALES_STOP, at_tick=True)
        self.clock = now
        due = self._take_due(before, withheld, exempt)
        # The list is in order already, which makes it quick to sort.
        for name in sorted(names + list(due.difference(names))):
            unseen = name in withheld or (exempt is not None and name not in exempt)
            self.changed.add(name)
            yield from self._close(products[name], before, unseen, name in due)
        # The period in which sales came back was in part an outage too, so this comes last.
        if self.outage.since is None and in_outage:
            self.change_all(products.values(), Event.SALES_RESTART, at_tick=True)
        self.groups.tick(at)
        self.counts.tick += 1

    def _close(self, state: ProductState, before: Clock, unseen: bool, due: bool) -> list[Output | None]:
        now, group = self.clock, self.groups.view(state.terms.group)
        if not (unseen or due) and (report := report_visits(state, before, now, group)) is not None:
            return [report]
        wake(state)
        self.end_waiting(state)
        if state.terms.holdout or state.enrolment is not None:
            measure_period(state, before, now, self.groups, unseen)
        elif unseen and (report := report_unseen(state, before, now)) is not None:
            self._decisions.put(state.terms.name, state.decision_due(now))
            return [report]
        outputs = close_period(state, before, now, state.context(now, group), unseen)
        allow_waiting(state, now)
        self.watch(state)
        return [*outputs, None]

    def _take_due(self, before: Clock, withheld: Iterable[str], exempt: Iterable[str] | None) -> set[str]:
        """The products that this tick must look at, with or without events."""
        now = self.clock.now
        assert now is not None
        # Times that count from the first tick are known only now, and long periods call for blocks.
        if before.last is None or holdout.has_long_periods(before) != holdout.has_long_periods(self.clock):
            for state in self.products.values():
                terms = state.terms
                if terms.holdout or terms.hold or terms.settle or terms.counts_time:
                    self.watch(state)
        self.active = set()
        woken = self._timers.take(now)
        if exempt is None:
            woken += self._decisions.take(now)
        # Whether the time on sale teaches must be settled now, also for a product without events.
        woken += [name for name in (*withheld, *(exempt or ())) if name in self.products]
        return set(woken)

    def _take_stock(self, record: Stock) -> None:
        state = self.find(record.product)
        if record.id is not None:
            id_hash = fingerprint(record.product, record.type, record.id)
            if id_hash in self.ids.known:
                self._drop_repeat(state)
                return
            self.ids.add(id_hash)
        self._set_stock(state, whole(record.units))
        self.counts.stock += 1
        self.changed.add(record.product)

    def _set_stock(self, state: ProductState, units: Units) -> None:
        if units < 0:
            state.note("oversold")
        was_out, state.stock = state.stock == 0, max(units, 0)
        if was_out != (units <= 0):
            # What sold before the stock ran out is evidence, and leaving it out would hide the best periods.
            if units <= 0 and state.mode.teaches and (tally := state.tallies.get(state.version)):
                tally.sold_out = tally.orders > 0
            self.change_all([state], Event.RESTOCK if was_out else Event.SELL_OUT)
