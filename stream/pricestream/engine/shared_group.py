"""One partition's part in one group of products. `groups` passes its sums between the partitions."""

import operator
from base64 import urlsafe_b64decode
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from struct import Struct
from sys import intern
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary
from zlib import crc32

import numpy as np

from pricestream.contract.bounds import MAX_GROUP_KEYS, MAX_GROUP_NUMBERS
from pricestream.contract.instants import DAY, SECOND
from pricestream.contract.sharing import NUMBER_BYTES, PackedSums, unpack_sums
from pricestream.strategies.group import Group

Row = dict[str, Any]

# A young group learns fast, and shares at every tick. An older one waits for up to this share of its age...
_WAIT_SHARE = 0.01
# ...but no longer than this. Sales are reviewed by the week, and a round costs two records a partition.
_LONGEST_WAIT = DAY
# After a round's first sums, the home gives those of the other partitions this share of the wait to arrive.
_GATHERING_SHARE = 1 / 32
_first_number = Struct("d").unpack_from


@cache
def _numbers(count: int) -> Struct:
    return Struct(f"{count}d")


class Report(NamedTuple):
    """The latest sums that a group's home has from one partition."""

    sent: int
    sums: PackedSums


class _Totals:
    """A group's totals. All the partitions of a worker hear the same, and so hold one copy between them."""

    __slots__ = ("__weakref__", "lists", "packed")
    _in_use: ClassVar[WeakValueDictionary[object, "_Totals"]] = WeakValueDictionary()

    def __init__(self, packed: PackedSums) -> None:
        self.packed, self.lists = dict(packed), unpack_sums(packed)

    @classmethod
    def of(cls, packed: PackedSums) -> "_Totals":
        content = tuple(packed.items())
        return cls._in_use.get(content) or cls._in_use.setdefault(content, cls(packed))


class SharedGroup(Group):
    """One partition's part in a group: its own sums, the totals as last heard and, at home, all reports."""

    __slots__ = (
        "_changed", "_own", "_totals", "first_tick", "forgot", "heard", "name", "reports", "sums_changed",
        "unanswered", "until",
    )  # fmt: skip

    def __init__(self, name: str, changed: set[str]) -> None:
        self.name = name
        self.reports: dict[int, Report] = {}
        self.sums_changed = False  # since they were last sent
        # Ticks, in microseconds.
        self.first_tick: int | None = None
        self.unanswered: int | None = None  # when the first report came that the totals do not have yet
        self.heard: int | None = None  # when the home sent the totals; None while it has sent none
        self.until = 0  # how far the totals reach
        self.forgot = -1  # when the group was last reset
        self._changed = changed
        self._own: PackedSums = {}
        self._totals = _Totals.of({})

    def add(self, key: str, values: Sequence[float], expires: float | None = None) -> None:
        packed = self._own.get(key, b"")
        if len(packed) <= NUMBER_BYTES * len(values):
            packed = self._make_room(key, len(values))
        head = _numbers(1 + len(values))
        expiry, *sums = head.unpack_from(packed)
        added = head.pack(expiry if expires is None else expires, *map(operator.add, sums, values))
        self._own[key] = added + packed[head.size :]
        self.sums_changed = True
        self._changed.add(self.name)

    def _make_room(self, key: str, length: int) -> bytes:
        own = self._own
        packed = own[intern(key)] = own.get(key, b"").ljust(NUMBER_BYTES * (1 + length), b"\0")
        numbers = sum(map(len, own.values())) // NUMBER_BYTES - len(own)
        if len(own) > MAX_GROUP_KEYS or numbers > MAX_GROUP_NUMBERS:
            raise ValueError(
                f"With the key {key!r}, the group {self.name!r} would share more than {MAX_GROUP_KEYS} keys "
                f"or {MAX_GROUP_NUMBERS} numbers. The strategy that adds them must let old keys expire."
            )
        return packed

    def total(self, key: str) -> Sequence[float] | None:
        return self._totals.lists.get(key)

    def totals(self, prefix: str) -> Mapping[str, Sequence[float]]:
        return {key: sums for key, sums in self._totals.lists.items() if key.startswith(prefix)}

    def own(self, prefix: str) -> Mapping[str, Sequence[float]]:
        """This partition's sums as they are now. Those of all partitions add up to the exact totals."""
        return unpack_sums(self._own, prefix)

    @property
    def known_until(self) -> float | None:
        return self.until / SECOND if self.until else None

    def sums_are_due(self, before: int, now: int) -> bool:
        """Whether a round begins between these two ticks.

        Its time follows from the name. So a group's partitions send together, and groups at different times.
        """
        wait, phase = self._wait(now), crc32(self.name.encode()) * SECOND
        return (before + phase) // wait != (now + phase) // wait

    def totals_are_due(self, now: int) -> bool:
        return self.unanswered is not None and now - self.unanswered >= _GATHERING_SHARE * self._wait(now)

    def _wait(self, now: int) -> int:
        """The longest wait, halved as often as needed: then rounds meet, though partitions differ in age."""
        allowed = int(_WAIT_SHARE * (now - (self.first_tick or now)))
        return max(_LONGEST_WAIT >> ((_LONGEST_WAIT - 1) // allowed).bit_length(), 1) if allowed > 0 else 1

    def close_sums(self, now: int) -> None:
        """Readies the sums for sending. They stand in for the totals until the home is heard."""
        seconds = now / SECOND
        self._own = {
            key: each for key, each in self._own.items() if not 0 < _first_number(each)[0] <= seconds
        }
        self.sums_changed = False
        if self.heard is None:
            self._totals, self.until = _Totals.of(self._own), now

    def report(self, now: int) -> Report:
        return Report(now, dict(self._own))

    def add_reports(self, now: int) -> PackedSums:
        return _added((report.sums for _, report in sorted(self.reports.items())), now / SECOND)

    def hear(self, sent: int, until: int, totals: PackedSums) -> bool:
        """Takes the totals, and says so, unless they are old."""
        if new := sent > self.forgot and (self.heard is None or sent > self.heard):
            self.heard, self.until, self._totals = sent, until, _Totals.of(totals)
        return new

    def forget(self, now: int) -> None:
        """Every partition forgets after the same tick, so what was sent after a later one is new."""
        self._own, self.forgot, self.first_tick = {}, now, None
        if self.heard is None or self.heard <= now:
            self._totals = _Totals.of({})

    def take_over(self, parts: Sequence["SharedGroup"], home: int | None, now: int) -> None:
        """Takes the totals of the old partitions' `parts`. The new `home` takes them as its own sums too."""
        totals = _added(part._own for part in parts)
        self._totals = _Totals.of(totals)
        self.heard = self.until = now
        self.forgot = max(part.forgot for part in parts)
        self.sums_changed = True  # so that the home hears of this partition
        if home is not None:
            self._own = totals
            self.reports[home] = self.report(now)
        self._changed.add(self.name)

    def dump(self) -> Row:
        """All but the totals and the reports, which change at other times and have rows of their own."""
        return {
            "first_tick": self.first_tick,
            "forgot": self.forgot,
            "unanswered": self.unanswered,
            "sums_changed": self.sums_changed,
            "sums": self._own,
        }

    def load(self, row: Row) -> None:
        self.first_tick, self.forgot, self.unanswered = row["first_tick"], row["forgot"], row["unanswered"]
        self.sums_changed, self._own = row["sums_changed"], load_sums(row)

    def dump_totals(self) -> Row:
        return {"heard": self.heard, "until": self.until, "sums": self._totals.packed}

    def load_totals(self, row: Row) -> None:
        self.heard, self.until, self._totals = row["heard"], row["until"], _Totals.of(load_sums(row))


def load_sums(row: Row) -> PackedSums:
    return {intern(key): urlsafe_b64decode(text) for key, text in row["sums"].items()}


def _added(parts: Iterable[PackedSums], seconds: float = 0) -> PackedSums:
    """Without the lists that expired before this Unix time."""
    by_key = defaultdict(list)
    for part in parts:
        for key, packed in part.items():
            by_key[key].append(packed)
    totals = {}
    for key, lists in by_key.items():
        size = max(map(len, lists))
        table = np.frombuffer(b"".join([each.ljust(size, b"\0") for each in lists])).reshape(len(lists), -1)
        table = table[(table[:, 0] == 0) | (table[:, 0] >= seconds)]
        if len(table):
            total = table.sum(axis=0)
            total[0] = table[:, 0].max()
            totals[key] = total.tobytes()
    return totals
