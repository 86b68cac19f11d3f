"""The records in which partitions tell each other what a group of products has learnt.

Workers write them into the events topic, so a partition's outputs stay a function of its log. Each replaces
the last one from its sender, so a repeat changes nothing.

A list of sums travels packed, as writing and reading its digits would cost more than all else in sharing. It
is little-endian doubles, in base64. The first is when the list expires, in Unix seconds, or 0 for never.
"""

from array import array
from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from pricestream.contract.bounds import MAX_GROUP_KEYS, MAX_GROUP_NUMBERS, MAX_NAME_LENGTH, MAX_PARTITIONS

NUMBER_BYTES = 8
_SIZES = range(NUMBER_BYTES, NUMBER_BYTES * (MAX_GROUP_NUMBERS + 2), NUMBER_BYTES)
_LARGEST = 1e100  # so that a product of two sums is still finite
PackedSums = dict[str, bytes]


def pack_sums(values: Iterable[float], expires: float = 0) -> bytes:
    return array("d", (expires, *values)).tobytes()


def unpack_sums(sums: PackedSums, prefix: str = "") -> dict[str, list[float]]:
    """The lists whose keys start with `prefix`."""
    return {key: array("d", each).tolist()[1:] for key, each in sums.items() if key.startswith(prefix)}


def _numbers(sums: PackedSums) -> PackedSums:
    if not all(size in _SIZES for size in set(map(len, sums.values()))):
        raise ValueError(f"should have {NUMBER_BYTES} bytes a number, and {MAX_GROUP_NUMBERS} sums at most")
    if not np.abs(np.frombuffer(b"".join(sums.values()))).max(initial=0) <= _LARGEST:
        raise ValueError(f"should be finite numbers, below {_LARGEST:g}")
    return sums


Key = Annotated[str, Field(max_length=MAX_NAME_LENGTH)]
Numbers = Annotated[bytes, Field(strict=False)]
Microseconds = Annotated[int, Field(ge=0, lt=2**63)]


class _GroupRecord(BaseModel):
    model_config = ConfigDict(strict=True, val_json_bytes="base64", ser_json_bytes="base64")

    # Longer than a product's `group`, as the sums of a group's uplift go by its name behind a prefix.
    group: str = Field(max_length=2 * MAX_NAME_LENGTH, description="Empty for products that name no group")
    partitions: int = Field(ge=1, le=MAX_PARTITIONS, description="How many the events topic had")
    sent: Microseconds = Field(description="The sender's last tick, in microseconds; 0 before the first")
    # Twice the bound, as partitions may be a little out of step in which keys they hold.
    sums: Annotated[dict[Key, Numbers], Field(max_length=2 * MAX_GROUP_KEYS), AfterValidator(_numbers)]


class GroupSums(_GroupRecord):
    """One partition's sums for a group, sent to the group's home partition."""

    type: Literal["group_sums"] = "group_sums"
    partition: int = Field(ge=0, lt=MAX_PARTITIONS, description="The sender")


class GroupTotals(_GroupRecord):
    """A group's sums over all partitions, sent from its home to each partition that has a part in it."""

    type: Literal["group_totals"] = "group_totals"
    until: Microseconds = Field(description="The tick up to which the sums reach, in microseconds")
