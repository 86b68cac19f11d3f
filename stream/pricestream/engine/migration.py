"""Stored state of format 1, brought to format 2.

A table may hold rows of both formats, and a row's keys tell which it is. A product's row depends on the
engine's, so it is migrated in two steps, and then stored anew with the next checkpoint.
"""

from typing import Any

from pricestream.contract.instants import SECOND
from pricestream.engine.clock import Clock
from pricestream.engine.mode import Condition, Event
from pricestream.engine.prior_prices import UNKNOWN
from pricestream.engine.product import ProductState
from pricestream.engine.rows import OPEN

_RENAMED = {
    "born": "created_tick",
    "decided": "decided_period",
    "informed": "has_new_evidence",
    "history": "recent",
    "screen": "outliers",
    "arms": "uplift_sums",
}


def is_format_1(product_row: dict[str, Any]) -> bool:
    return "born" in product_row


def migrate_engine_row(row: dict[str, Any]) -> dict[str, Any]:
    if "marks" not in row:
        return row
    # The first tick is not known. With the last in its place, no price counts as older than it is.
    return {**row, "source_offsets": row["marks"], "first_tick": row["last_tick"]}


def migrate_product_row(row: dict[str, Any]) -> dict[str, Any]:
    conditions = {
        Condition.PAUSED: row["paused"],
        Condition.RETIRED: row["retired"],
        Condition.OVERRIDDEN: row["override_until"] is not None,
        Condition.HOLDOUT: row["source"] == "holdout",
    }
    migrated = {_RENAMED.get(key, key): value for key, value in row.items()}
    mode = [condition for condition, holds in conditions.items() if holds]
    return migrated | {
        "prior_prices": None,
        "lows": [],
        OPEN: [mode, None, [0, 0, 0, 0], row["tallies"], None, row["totals"], None],
    }


def finish_product(state: ProductState, clock: Clock, all_paused: bool) -> None:
    """The part of the migration that needs the engine's row."""
    if all_paused and Condition.PAUSED in state.mode:
        # Format 1 had one flag for both pauses, and `resume` for all products lifted it.
        state.change_mode(Event.RESUME)
        state.change_mode(Event.PAUSE_ALL)
    # Prior prices come from the unbroken run of recent schedules. What was in force before it is unknown.
    run, version, ended = [], state.version, state.at
    while version > 1 and (posted := state.recent.by_version(version - 1)) is not None:
        run.append((posted.offer.prices, ended))
        version, ended = posted.version, posted.at
    if version > 1:
        run.append(((UNKNOWN,), ended))
    for prices, ended in reversed(run):
        state.lows.add(prices, None if ended is None else ended / SECOND)
