"""What the daemon keeps: figures in SQLite, and raw samples in segments beside it. docs/storage.md has the formats."""

import time

from restbeat.store.calibrations import CalibrationTables, StoredModel, StoredReading
from restbeat.store.daemon_state import DaemonTables, Message
from restbeat.store.database import NODE, DiskFull
from restbeat.store.minutes import SPAN, MinuteTables, Night

__all__ = ["DiskFull", "Message", "Night", "Store", "StoredModel", "StoredReading"]

MAX_MINUTES_PER_DELETE = 5000  # a few megabytes: a second of an SD card's time
DELETE_PAUSE_S = 0.1  # lets a waiting writer in: SQLite has it try again at least this often


class Store(MinuteTables, CalibrationTables, DaemonTables):
    """The database of one data folder. Other processes may have it open too.

    Each call is one write. To make one of many, for any number of nodes:

        with store.transaction():
            store.add_minutes(node, minutes)
            store.save_checkpoint(node, state)
            store.enqueue(node, messages)
    """

    def forget(self, node: str, start_s: float, end_s: float, *, readings: bool = True) -> None:
        """Delete a span's minutes, readings and waiting messages, and the summaries and models that drew on them."""
        span = (node, start_s, end_s)
        with self.transaction():
            if readings and self._sql(f"SELECT 1 FROM readings WHERE {SPAN}", *span):
                self._sql(f"DELETE FROM readings WHERE {SPAN}", *span)
                self._sql(f"DELETE FROM models WHERE node = {NODE} AND from_s >= ? AND model NOT NULL", node, start_s)
                self.request_refit(node)
            self._sql(f"DELETE FROM minutes WHERE {SPAN}", *span)
            self.delete_nights(*span)
            self.withdraw(*span)
            pending_s = self.pending_s(node)
            if pending_s is not None and start_s <= pending_s < end_s:
                self.mark_summarised(node, end_s)

    def forget_node(self, node: str) -> None:
        """Delete all there is of a node."""
        with self.transaction():
            for table in ("minutes", "nights", "readings", "models", "outbox"):
                self._sql(f"DELETE FROM {table} WHERE node = {NODE}", node)
            self._sql("DELETE FROM nodes WHERE name = ?", node)

    def delete_minutes(self, node: str, start_s: float, end_s: float) -> None:
        """Delete a long span a part at a time, so that a daemon beside it is never kept waiting."""
        batch = f"SELECT rowid FROM minutes WHERE {SPAN} LIMIT {MAX_MINUTES_PER_DELETE}"
        while True:
            self._sql(f"DELETE FROM minutes WHERE rowid IN ({batch})", node, start_s, end_s)
            if self._value("SELECT changes()") < MAX_MINUTES_PER_DELETE:
                return
            time.sleep(DELETE_PAUSE_S)

    def truncate_wal(self) -> None:
        """Empty the write-ahead log, which holds copies of deleted rows."""
        self._sql("PRAGMA wal_checkpoint(TRUNCATE)")
