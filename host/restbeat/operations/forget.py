"""Deleting a node's data, or a span of it."""

import math

from restbeat.config import Config
from restbeat.errors import InputError
from restbeat.operations.nights import announce_last_night, summarise_night
from restbeat.operations.selection import ALL_TIME, Span, calendar_of
from restbeat.store import Store
from restbeat.store.raw import RawStore


def describe(config: Config, node: str, span: Span) -> str:
    """What `forget` would delete, in words."""
    span = _whole_minutes(span)
    iso = calendar_of(config).iso
    with Store(config.data_dir, create=False) as store:
        minutes = store.count_minutes(node, *span)
        readings = len(store.readings(node, *span))
        signals = RawStore(config.data_dir).span(node, *span)
        others = store.nights(node, *span) or (span == ALL_TIME and node in store.nodes())
        if not (minutes or readings or signals or others):
            raise InputError(f"nothing of {node} is stored for that span")
    words = f"{minutes} minutes and {readings} cuff readings of {node}"
    if signals:
        words += f", its signals from {iso(signals[0])} to {iso(signals[1])}"
    if readings:
        words += ", and the calibrations made from them"
    return words


def forget(config: Config, node: str, span: Span) -> None:
    """Delete the span, widened to whole minutes. A night that is partly left is summarised from what is left."""
    span = _whole_minutes(span)
    calendar = calendar_of(config)
    raw = RawStore(config.data_dir)
    with Store(config.data_dir, create=False) as store:
        raw.check()
        raw.forget(node, *span)  # first, since this makes room on a full disk
        store.delete_minutes(node, *span)
        with store.transaction():
            last = store.last_night(node)
            touched = store.nights(node, *span)
            if span == ALL_TIME:
                store.forget_node(node)
            else:
                store.forget(node, *span)
            for night in touched[:1] + touched[-1:]:
                summarise_night(store, node, calendar.date_of((night.start_s + night.end_s) / 2), calendar, quiet=True)
            if last in touched:
                announce_last_night(store, node)
        store.truncate_wal()


def _whole_minutes(span: Span) -> Span:
    start_s, end_s = span
    if math.isfinite(start_s):
        start_s = start_s // 60 * 60
    if math.isfinite(end_s):
        end_s = -(-end_s // 60) * 60  # rounded up
    return start_s, end_s
