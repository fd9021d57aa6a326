"""Live presence: whether somebody is there, quickly enough to switch a light and steadily enough not to flicker it."""

import math

from restbeat.monitor.buffer import Buffer
from restbeat.monitor.settings import Settings
from restbeat.monitor.window import MAX_WITHOUT_HEARTBEAT_S, SignalLevels, Window
from restbeat.recording import PAD_CHANNELS

UPDATE_EVERY_S = 1.0  # the pads are cheap to read
SEARCH_EVERY_S = 3.0  # a search for beats is not
SEARCH_WINDOW_S = 20.0  # short, so that somebody who lies down soon fills it
TRACKING_WINDOW_S = 30.0  # longer while there were beats lately, to keep hold of a faint heart
MAX_BEAT_AGE_S = 2 * SEARCH_EVERY_S  # an older beat no longer shows that somebody is there now


class Presence:
    """The presence detector of one node: from its pads, its latest beats and the level of its signal."""

    def __init__(self, buffer: Buffer, settings: Settings) -> None:
        self._buffer = buffer
        self._settings = settings
        self._present: bool | None = None
        self._started_s: float | None = None
        self._occupied_since_s: float | None = None  # when the present run of evidence began
        self._updated_s = -math.inf
        self._searched_s = -math.inf
        self._last_evidence_s = -math.inf  # the last beat, or load on a pad
        self._last_level_s = -math.inf  # when the signal was last as strong as with somebody there
        self._loaded_pads: set[str] = set()
        self._period_s: float | None = None
        self._usual_levels: SignalLevels = {}

    def at(self, now_s: float) -> bool | None:
        """Whether somebody is there, or None until that is known."""
        if now_s - self._updated_s >= UPDATE_EVERY_S:
            self._updated_s = now_s
            self._update(now_s)
        return self._present

    def note_beats(self, window: Window, origin_s: float) -> float:
        """Take the window's beats, whose times count from `origin_s`, as evidence. Returns when the last one was."""
        if not window.beats.measured_s:
            return -math.inf
        last_beat_s = origin_s + window.beats.time_s[-1]
        self._period_s = window.beats.period_s
        self._usual_levels = window.usual_levels()
        self._last_evidence_s = max(self._last_evidence_s, last_beat_s)
        return last_beat_s

    def _update(self, now_s: float) -> None:
        settings = self._settings
        if self._started_s is None:
            self._started_s = now_s

        self._loaded_pads = {pad for pad in PAD_CHANNELS if self._is_loaded(pad, now_s)}
        occupied = bool(self._loaded_pads)
        if occupied:
            self._last_evidence_s = now_s
        elif not settings.require_pad:
            if not self._search_is_due(now_s):
                return
            occupied = self._search(now_s)

        if occupied:
            if self._occupied_since_s is None:
                self._occupied_since_s = now_s
            if now_s - self._occupied_since_s >= settings.presence_on_s:
                self._present = True
            return
        self._occupied_since_s = None
        if now_s - max(self._last_evidence_s, self._last_level_s) >= settings.presence_off_s:
            known = self._present or now_s - self._started_s > SEARCH_WINDOW_S
            self._present = False if known else None

    def _is_loaded(self, pad: str, now_s: float) -> bool:
        threshold = self._settings.pad_off if pad in self._loaded_pads else self._settings.pad_on
        return self._buffer.latest(pad, now_s) >= threshold

    def _search_is_due(self, now_s: float) -> bool:
        fresh_s = min(SEARCH_WINDOW_S, self._settings.presence_off_s) / 2
        if self._present and now_s - self._last_evidence_s < fresh_s:
            return False
        return now_s - self._searched_s >= SEARCH_EVERY_S

    def _search(self, now_s: float) -> bool:
        """Whether a heart is beating now."""
        self._searched_s = now_s
        if now_s - self._last_evidence_s < TRACKING_WINDOW_S:
            start_s = -TRACKING_WINDOW_S
            expected_s = self._period_s
        else:
            start_s = -SEARCH_WINDOW_S
            expected_s = None
        window = Window(self._buffer.traces(now_s, start_s, 0), start_s, 0, self._settings, expected_s)
        if now_s - self.note_beats(window, now_s) < MAX_BEAT_AGE_S:
            return True
        if self._present and now_s - self._last_evidence_s < MAX_WITHOUT_HEARTBEAT_S:
            strong_s = window.time_s[window.occupied_by_level(self._usual_levels)]
            self._last_level_s = now_s + strong_s.max(initial=self._last_level_s - now_s)
        return False
