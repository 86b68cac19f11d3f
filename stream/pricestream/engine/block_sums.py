"""The sums of the holdout in blocks, and the gain that they show.

Each block has two arms: the products at their strategies' prices, and those that are held out. Each arm sums
the profit that was expected of its products before the block, and the profit that they made. Both arms meet
the same days, so the strategy's arm tells what the held-out products would have made at its prices:

    gain = sum over blocks of (held-out expected * strategy made / strategy expected) / held-out made - 1

All sums are plain ones, so those of several partitions add up.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricestream.contract.instants import SECOND, format_instant
from pricestream.contract.status import Gain
from pricestream.engine.blocks import BLOCK, BUCKETS
from pricestream.engine.uplift import student
from pricestream.strategies.group import Group

Floats = NDArray[np.float64]
PREFIX = "uplift/"  # of the keys, and of the names of the groups that carry them
KEPT_BLOCKS = 20  # two turns of each product with a holdout of a tenth
_ARMS = ("strategy", "holdout")
_KEY = re.compile(rf"{PREFIX}(\d+)/({'|'.join(_ARMS)})")
# An arm's numbers: its sales and its expected profit as they are. Then, over the chance of the arm: its
# profit in the days of adjustment, and for each bucket in turn the profit expected and the profit made.
_SALES, _SIZE, _EARLY = range(3)
_EXPECTED, _MADE = slice(3, None, 2), slice(4, None, 2)
_LENGTH = 3 + 2 * BUCKETS
_LEAST_BUCKETS = 4  # with held-out products; fewer say too little about chance
# A sum of chance effects seldom crosses the line z * (1 + t) / 2, where t is time in any unit. With this z
# and the early line below, a normal one that is looked at daily does so in 9% of cases in the kept blocks.
_Z = 2.05
_NARROWEST_AT = 8  # blocks; that unit of time, about a year
# Before then the line starts from this share of z, not from a half. Early blocks are short and skewed, and
# a half would tell too many shops of a gain that they do not have.
_EARLY_LINE = 0.7
# However long the holdout runs, some products have had a turn more, or are new, or change in their gains.
_LEAST_UNEVEN = 0.25
# What remains in the measured days of an effect that fades by a factor of e in two weeks, as a share of how
# much stronger it was in the days before them.
_LINGERING_SHARE = 0.4
_LEAST_RATIO = 0.01  # stands in for a strategy that made nothing, whose logarithm is not finite
_WIDEST_UNCLEAR = math.log(2)  # "from half to twice as much" tells nothing


class Cell(NamedTuple):
    """Where one product's figures for one block are added."""

    block: int
    held_out: bool
    bucket: int
    chance: float  # with which it came into this arm. Dividing by it makes each arm stand for all products

    def add(self, group: Group, expected: float, profit: float, sales: float, early: float) -> None:
        chance, others = self.chance, [0.0] * (2 * self.bucket)
        values = [sales, expected, early / chance, *others, expected / chance, profit / chance]
        expires = (self.block + KEPT_BLOCKS) * BLOCK / SECOND
        group.add(f"{PREFIX}{self.block}/{_ARMS[self.held_out]}", values, expires)


def sums_name(group: str | None) -> str:
    """The name under which a group's sums are shared, or the shop's.

    They are kept apart from what strategies share, which changes and is stored far more often.
    """
    return PREFIX + (group or "")


def estimate_gain(parts: Sequence[Mapping[str, Sequence[float]]], now: int) -> Gain | None:
    """The gain by the sums of all partitions. None while there is too little to tell."""
    first = now // BLOCK - KEPT_BLOCKS + 1
    sums = np.zeros((KEPT_BLOCKS, len(_ARMS), _LENGTH))
    for part in parts:
        for key, values in part.items():
            if (found := _KEY.fullmatch(key)) and 0 <= (row := int(found[1]) - first) < KEPT_BLOCKS:
                sums[row, _ARMS.index(found[2]), : len(values)] += values[:_LENGTH]
    (blocks,) = np.nonzero(sums[..., _SALES].any(axis=1) & sums[..., _SIZE].all(axis=1))
    sums = sums[blocks]
    expected, made = sums[..., _EXPECTED], sums[..., _MADE]
    buckets, without = int(expected[:, 1].any(axis=0).sum()), float(made[:, 1].sum())
    if buckets < _LEAST_BUCKETS or without <= 0:
        return None
    # For each block and bucket, what the held-out products would have made at the strategies' prices.
    with_strategy = expected[:, 1] * (made[:, 0].sum(axis=1) / expected[:, 0].sum(axis=1))[:, None]
    ratio = max(float(with_strategy.sum()) / without, _LEAST_RATIO)
    misses = (with_strategy / ratio - made[:, 1]).sum(axis=0) / without
    by_count = float((1 / (sums[..., _SALES].sum(axis=0) + 1)).sum())  # the least variance of so many sales
    variance, freedom = _variance(sums, misses, buckets, by_count)
    time = len(blocks) / _NARROWEST_AT
    line = _Z * max((1 + time) / 2, _EARLY_LINE + (1 - _EARLY_LINE) * time)
    margin = student(freedom, line / math.sqrt(time)) * math.sqrt(variance)
    if margin > min(max(_WIDEST_UNCLEAR, abs(math.log(ratio))), -math.log(_LEAST_RATIO)):
        return None
    lingering = _lingering(sums[..., _EARLY], made.sum(axis=2))
    return Gain(
        gain=ratio * math.exp(-lingering) - 1,
        low=ratio * math.exp(-lingering - margin) - 1,
        high=ratio * math.exp(margin) - 1,
        since=format_instant((first + int(blocks[0])) * BLOCK),
    )


def _variance(sums: Floats, misses: Floats, buckets: int, least: float) -> tuple[float, float]:
    """The variance of the logarithm of one plus the gain, and its degrees of freedom.

    `misses` is how far each bucket's held-out profit lies from the estimate, as a share of all such profit.
    Part of that is noise, which the strategy's arm shows better: a small holdout that has had no large order
    yet looks both poor and steady. The rest is how products differ in their gains. It matters only as far as
    some have had more turns in the holdout than others.
    """
    sizes = sums[..., _SIZE].sum(axis=0)
    share = float(sizes[1] / sizes.sum())
    noise, noise_freedom = _noise(sums[:, 0, _EXPECTED], sums[:, 0, _MADE])
    noise = max(noise / share, least)
    held_out = max(float((misses**2).sum()) * buckets / (buckets - 1), noise)
    uneven = max(1 - share * (len(sums) - 1), _LEAST_UNEVEN)
    parts = np.array([uneven * held_out, (1 - uneven) * noise])
    freedom = parts.sum() ** 2 / (parts**2 / [buckets - 1, noise_freedom]).sum()  # Satterthwaite's
    return float(parts.sum()), float(freedom)


def _lingering(early: Floats, late: Floats) -> float:
    """How much the switch to the starting prices still adds to the logarithm. Profits are by block and arm.

    A holdout that does worse early in its blocks than later is still recovering, as an unchanged shop would
    not be. Such a gap is believed even where chance could explain it, and it only ever lowers the gain.
    """
    totals = np.abs(early + late).sum(axis=1)
    weights = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0)
    first, second = float(weights @ (early[:, 0] * late[:, 1])), float(weights @ (early[:, 1] * late[:, 0]))
    if not 0 < second < first or early.sum() <= 0:
        return 0.0
    return _LINGERING_SHARE * math.log(first / second)  # Mantel and Haenszel's ratio


def _noise(expected: Floats, made: Floats) -> tuple[float, int]:
    """The relative variance of an arm's profit that blocks and buckets do not explain, and its freedom."""
    fitted = expected * (made.sum(axis=1) / expected.sum(axis=1))[:, None]
    cells = int(np.count_nonzero(expected))
    freedom = cells - len(made)
    if len(made) > 1:
        of_bucket = fitted.sum(axis=0)
        fitted *= np.divide(made.sum(axis=0), of_bucket, out=np.zeros(BUCKETS), where=of_bucket > 0)
        freedom -= int(expected.any(axis=0).sum()) - 1
    if freedom < 1 or made.sum() <= 0:
        return 0.0, 1
    return float(((made - fitted) ** 2).sum() / made.sum() ** 2 * cells / freedom), freedom
