"""Cuff readings, and the models fitted to them."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from restbeat.cuff import CuffReading
from restbeat.errors import InputError
from restbeat.store.database import NODE, Database


class StoredReading(NamedTuple):
    """`active` is false for a reading from before the calibration was reset."""

    id: int
    reading: CuffReading
    active: bool


class StoredModel(NamedTuple):
    """`text` is the model's JSON, or None for a reset. It holds from the node's time `from_s` until the next one."""

    from_s: float
    text: str | None


class CalibrationTables(Database):
    def add_readings(self, node: str, readings: Iterable[CuffReading], *, revive: bool = False) -> list[int]:
        """The ids of those that are new. One that was removed or reset stays so, unless `revive`."""
        statement = f"""
            INSERT INTO readings (node, time_s, systolic, diastolic, pulse, moved) SELECT ?1, ?2, ?3, ?4, ?5, ?6
            WHERE NOT EXISTS (
                SELECT 1 FROM readings WHERE (node, time_s, systolic, diastolic) = (?1, ?2, ?3, ?4)
                {"AND state = 'active'" if revive else ""}
            )
            ON CONFLICT (node, time_s, systolic, diastolic) DO UPDATE SET state = 'active', pulse = ?5, moved = ?6
        """
        find = "SELECT id FROM readings WHERE (node, time_s, systolic, diastolic) = (?, ?, ?, ?) AND changes()"
        ids = []
        with self.transaction():
            row = self._node(node)
            for r in readings:
                self._sql(statement, row, r.time_s, r.systolic, r.diastolic, r.pulse, bool(r.moved))
                ids += [id for (id,) in self._sql(find, row, r.time_s, r.systolic, r.diastolic)]
            if ids:
                self._readings_changed(node)
        return ids

    def readings(self, node: str, start_s: float = -inf, end_s: float = inf) -> list[StoredReading]:
        """Oldest first, without those removed."""
        query = f"""
            SELECT id, time_s, systolic, diastolic, pulse, moved, state FROM readings
            WHERE node = {NODE} AND time_s >= ? AND time_s < ? AND state != 'removed' ORDER BY time_s, id
        """
        return [
            StoredReading(id, CuffReading(time_s, systolic, diastolic, pulse, bool(moved)), state == "active")
            for id, time_s, systolic, diastolic, pulse, moved, state in self._sql(query, node, start_s, end_s)
        ]

    def remove_readings(self, node: str, ids: Iterable[int]) -> None:
        """All or none. They are remembered as removed, so that the cuff's next export does not bring them back."""
        with self.transaction():
            known = {stored.id for stored in self.readings(node)}
            for id in ids:
                if id not in known:
                    raise InputError(f"{node} has no cuff reading {id}: see `restbeat cuff list`")
                self._sql("UPDATE readings SET state = 'removed' WHERE id = ?", id)
            self._readings_changed(node)

    def reset_calibration(self, node: str, now_s: float) -> None:
        """Stop using the model and the readings so far. Both are kept."""
        with self.transaction():
            self._sql(f"UPDATE readings SET state = 'reset' WHERE node = {NODE} AND state = 'active'", node)
            self._sql("INSERT INTO models (node, from_s) VALUES (?, ?)", self._node(node), now_s)
            self.request_refit(node)  # voids a fit that is under way

    def models(self, node: str) -> list[StoredModel]:
        """Every model in the order of fitting."""
        rows = self._sql(f"SELECT from_s, model FROM models WHERE node = {NODE} ORDER BY id", node)
        return [StoredModel(*row) for row in rows]

    def model(self, node: str, at_s: float = inf) -> str | None:
        """The JSON of the model in use, now or at the node's time `at_s`."""
        query = f"SELECT model FROM models WHERE node = {NODE} AND from_s <= ? ORDER BY id DESC LIMIT 1"
        return self._value(query, node, at_s)

    def request_refit(self, node: str) -> None:
        self._sql("UPDATE nodes SET refits_due = refits_due + 1 WHERE name = ?", node)

    def refits_due(self, node: str) -> int:
        return self._value("SELECT refits_due FROM nodes WHERE name = ?", node) or 0

    def save_fit(self, node: str, refits_due: int, model: StoredModel, problem: str | None) -> bool:
        """Keep the outcome of a fit begun at `refits_due`, unless another has been called for since.

        A fit that gave no model leaves the last one in place. Says whether there is a new model.
        """
        with self.transaction():
            if self.refits_due(node) != refits_due:
                return False
            self._sql("UPDATE nodes SET refits_due = 0, fit_problem = ? WHERE name = ?", problem, node)
            if model.text in (None, self.model(node)):
                return False
            self._sql("INSERT INTO models (node, from_s, model) VALUES (?, ?, ?)", self._node(node), *model)
            return True

    def fit_problem(self, node: str) -> str | None:
        """Why the last fit gave no model."""
        return self._value("SELECT fit_problem FROM nodes WHERE name = ?", node)

    def _readings_changed(self, node: str) -> None:
        # During a night the refit is left to its end, so that a night is measured by one model.
        self._sql("UPDATE nodes SET refits_due = refits_due + 1 WHERE name = ? AND pending_s IS NULL", node)
