"""The lock that keeps a second daemon off a store. The kernel frees it when its holder dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from restbeat.errors import InputError

MAX_TRIES = 10  # `is_locked` holds the lock for an instant, which must not pass for a daemon
RETRY_S = 0.05  # so a second daemon is refused after half a second


@contextmanager
def lock_store(data_dir: Path) -> Iterator[None]:
    """Hold the daemon's lock on this existing folder. The folder itself is locked, so a full disk is no obstacle."""
    folder = os.open(data_dir, os.O_RDONLY)
    try:
        for _ in range(MAX_TRIES):
            if _try_lock(folder, fcntl.LOCK_EX):
                break
            time.sleep(RETRY_S)
        else:
            raise InputError(f"another restbeat is running on {data_dir}: stop it, or choose another data_dir")
        yield
    finally:
        os.close(folder)


def is_locked(data_dir: Path) -> bool:
    """Whether a daemon is running on this existing folder."""
    folder = os.open(data_dir, os.O_RDONLY)
    try:
        return not _try_lock(folder, fcntl.LOCK_SH)
    finally:
        os.close(folder)


def _try_lock(folder: int, kind: int) -> bool:
    try:
        fcntl.flock(folder, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
