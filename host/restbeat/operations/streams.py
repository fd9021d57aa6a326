"""Splitting a node's stored signals into the unbroken streams that the daemon measured them in."""

from restbeat.operations.selection import Span
from restbeat.store.raw import RawStore

MAX_GAP_S = 12 * 3600  # a shorter one is filled with `no signal` minutes; a longer one is time switched off


def streams(raw: RawStore, node: str, span: Span) -> list[Span]:
    """The start and end of each stream in the span, oldest first.

    Each replayed recording is a stream of its own; a live node's carries on across reboots and short gaps.
    """
    found: list[Span] = []
    last_replay = None
    for record in raw.records(node, *span):
        head = record.head
        replay = None if head.fitted else head.boot
        start_s = max(head.start_s, span[0])
        end_s = min(head.end_s, span[1])
        if found and replay == last_replay and start_s - found[-1][1] < MAX_GAP_S:
            found[-1] = found[-1][0], max(found[-1][1], end_s)
        else:
            found.append((start_s, end_s))
        last_replay = replay
    return found
