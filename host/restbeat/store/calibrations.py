"""The database's tables of cuff readings, and of the blood pressure models fitted to them."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from restbeat.cuff import CuffReading
from restbeat.errors import InputError
from restbeat.store.database import NODE, Database


class StoredReading(NamedTuple):
    """A cuff reading with its id in the store. `active` is false for one from before the calibration was reset."""

    id: int
    reading: CuffReading
    active: bool


class StoredModel(NamedTuple):
    """A model as JSON `text`, or None for a reset. It holds from the node's time `from_s` until the next one."""

    from_s: float
    text: str | None


class CalibrationTables(Database):
    """The part of `Store` that keeps cuff readings, models, and whether a refit is due."""

    def add_readings(self, node: str, readings: Iterable[CuffReading], *, revive: bool = False) -> list[int]:
        """Store readings and give the new ones' ids. One that was removed or reset stays so, unless `revive`."""
        only_active = "AND state = 'active'" if revive else ""
        statement = f"""
            INSERT INTO readings (node, time_s, systolic, diastolic, pulse, moved) SELECT ?1, ?2, ?3, ?4, ?5, ?6
            WHERE NOT EXISTS (
                SELECT 1 FROM readings WHERE (node, time_s, systolic, diastolic) = (?1, ?2, ?3, ?4)
                {only_active}
            )
            ON CONFLICT (node, time_s, systolic, diastolic) DO UPDATE SET state = 'active', pulse = ?5, moved = ?6
        """
        find = "SELECT id FROM readings WHERE (node, time_s, systolic, diastolic) = (?, ?, ?, ?) AND changes()"
        ids = []
        with self.transaction():
            row = self._node(node)
            for reading in readings:
                key = (row, reading.time_s, reading.systolic, reading.diastolic)
                self._sql(statement, *key, reading.pulse, bool(reading.moved))
                ids += [id for (id,) in self._sql(find, *key)]
            if ids:
                self._readings_changed(node)
        return ids

    def readings(self, node: str, start_s: float = -inf, end_s: float = inf) -> list[StoredReading]:
        """The span's readings, oldest first, without those removed."""
        query = f"""
            SELECT id, time_s, systolic, diastolic, pulse, moved, state FROM readings
            WHERE node = {NODE} AND time_s >= ? AND time_s < ? AND state != 'removed' ORDER BY time_s, id
        """
        found = []
        for id, time_s, systolic, diastolic, pulse, moved, state in self._sql(query, node, start_s, end_s):
            reading = CuffReading(time_s=time_s, systolic=systolic, diastolic=diastolic, pulse=pulse, moved=bool(moved))
            found.append(StoredReading(id=id, reading=reading, active=state == "active"))
        return found

    def remove_readings(self, node: str, ids: Iterable[int]) -> None:
        """Mark all of them as removed, or none. The rows stay, so the cuff's next export does not bring them back."""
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
        return [StoredModel(from_s=from_s, text=text) for from_s, text in rows]

    def model(self, node: str, at_s: float = inf) -> str | None:
        """The JSON of the model in use, now or at the node's time `at_s`."""
        query = f"SELECT model FROM models WHERE node = {NODE} AND from_s <= ? ORDER BY id DESC LIMIT 1"
        return self._value(query, node, at_s)

    def request_refit(self, node: str) -> None:
        self._sql("UPDATE nodes SET refits_due = refits_due + 1 WHERE name = ?", node)

    def refits_due(self, node: str) -> int:
        """How often a refit has been requested since the last fit."""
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
