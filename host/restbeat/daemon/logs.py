"""The daemon's logging: to a terminal or the journal, with a rate limit."""

import logging
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from restbeat.errors import InputError

MAX_LINES_PER_MINUTE = 20  # of one kind about one node: enough to show a fault, too few to fill the disk
MAX_SUBJECT_CHARACTERS = 40  # a line begins with its node's name, which has up to 32
JOURNAL_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}

log = logging.getLogger(__name__)


class JournalFormatter(logging.Formatter):
    """A formatter for systemd's journal, which adds the time and reads each line's priority from its start."""

    def format(self, record: logging.LogRecord) -> str:
        priority = JOURNAL_PRIORITIES[record.levelno]
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


class RateLimitFilter(logging.Filter):
    """A filter that lets through a few lines a minute of each kind about each node."""

    def __init__(self) -> None:
        super().__init__()
        self._minute = 0.0
        self._counts: Counter[tuple[int, str]] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        minute = record.created // 60
        if minute != self._minute:
            self._minute = minute
            self._counts = Counter()
        subject = record.getMessage().partition(":")[0][:MAX_SUBJECT_CHARACTERS]
        kind = (record.lineno, subject)
        self._counts[kind] += 1
        return self._counts[kind] <= MAX_LINES_PER_MINUTE


def set_up_logging() -> None:
    """Log to standard error."""
    handler = logging.StreamHandler()
    handler.addFilter(RateLimitFilter())
    if _stderr_is_journal():
        handler.setFormatter(JournalFormatter())
    else:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("restbeat").setLevel(logging.INFO)


@contextmanager
def log_and_continue(node: str, cost: str) -> Iterator[None]:
    """Log an unexpected error in the block, with what it cost, and carry on. The store's own errors are passed on."""
    try:
        yield
    except (OSError, InputError):
        raise
    except Exception:
        log.exception("%s: a fault cost %s", node, cost)


def _stderr_is_journal() -> bool:
    if "JOURNAL_STREAM" not in os.environ:
        return False
    stream = os.fstat(sys.stderr.fileno())
    return os.environ["JOURNAL_STREAM"] == f"{stream.st_dev}:{stream.st_ino}"
