"""Notices when a night is over, then stores its summary, queues it for MQTT and refits the calibration.

What is still to do is in the store, so downtime loses none of it.
"""

import json
import logging
from datetime import date

from restbeat import topics
from restbeat.operations.calibration import refit
from restbeat.store import Message, Night, Store
from restbeat.store.night_summary import Calendar, night_message

MIN_ABSENCE_S = 3600  # to end a night: longer than any trip to the bathroom

log = logging.getLogger(__name__)


def close_due(store: Store, node: str, now_s: float, calendar: Calendar) -> bool:
    """Summarise the nights that are over at the node's time `now_s`, queue their messages, and refit if that is due.

    True if the node has a new model. With nothing to do it costs three indexed reads. Minutes that are stored for
    a night already closed reopen it.
    """
    while _ended_night(store, node, now_s, calendar):
        with store.transaction():
            if night := _ended_night(store, node, now_s, calendar):  # again, now that nobody else can write
                summarise_night(store, node, night, calendar)
                store.mark_summarised(node, calendar.bounds(night)[1])
                store.request_refit(node)
    return refit(store, node)


def summarise_night(store: Store, node: str, night: date, calendar: Calendar, *, quiet: bool = False) -> None:
    """Bring a night's stored summary up to date, and unless `quiet` queue it for the broker if it is the latest."""
    with store.transaction():
        summary = _summary(store, node, night, calendar)
        if not summary:
            store.delete_nights(node, *calendar.bounds(night))
        elif store.save_night(node, summary) and store.last_night(node) == summary and not quiet:
            announce_last_night(store, node)
            log.info("%s: summarised the night of %s", node, night)


def announce_last_night(store: Store, node: str) -> None:
    """Queue the retained summary, or the empty message that clears it."""
    last = store.last_night(node)
    payload = json.dumps(last.summary) if last else ""
    store.enqueue(node, [Message(topics.night(node), payload, retain=True)])


def all_nights(store: Store, node: str, calendar: Calendar) -> list[Night]:
    """Every night on which somebody was there, oldest first, with the one still going on as it stands."""
    nights = {night.summary["date"]: night for night in store.nights(node)}
    pending_s = store.pending_s(node)
    if pending_s is not None:
        current = _summary(store, node, calendar.date_of(pending_s), calendar)
        if current:
            nights[current.summary["date"]] = current
    return sorted(nights.values(), key=lambda night: night.start_s)


def _summary(store: Store, node: str, night: date, calendar: Calendar) -> Night | None:
    start_s, end_s = calendar.bounds(night)
    message = night_message(night, store.minutes(node, start_s, end_s), calendar)
    return Night(start_s=start_s, end_s=end_s, summary=message) if message else None


def _ended_night(store: Store, node: str, now_s: float, calendar: Calendar) -> date | None:
    """The first night that awaits its summary, if it has ended."""
    pending_s = store.pending_s(node)
    if pending_s is None:
        return None
    night = calendar.date_of(pending_s)
    start_s, end_s = calendar.bounds(night)
    last_s = store.last_present_s(node, start_s, end_s)
    if last_s is None or now_s >= min(end_s, last_s + 60 + MIN_ABSENCE_S):
        return night
    return None
