"""Merges several channels' beats into one series, the complement, in which each fills what the better ones missed."""

import numpy as np
from numpy.typing import NDArray

from restbeat.signals.series import BeatSeries, median, nearest

USUAL_DELAY_S = {"pcg": 0.0, "bcg": 0.15, "bcg2": 0.15, "ppg": 0.3}  # only to tell which beats are the same beat
MIN_LEADING_PCG_QUALITY = 0.5  # mean quality from which the heart sound goes first
MAX_SAME_BEAT_S = 0.1  # two channels' beats this close are one: far less than any interval
MIN_SHARED_BEATS = 4  # beats, to measure a lag on
MIN_STEADY_LAG_SHARE = 0.6  # of the shared beats: if fewer keep one lag, the channels are not of one heart
MAX_RATE_RATIO = 1.25  # nor are they if their rates differ by this factor


def measure_lag(series: BeatSeries, anchor: BeatSeries, usual_s: float) -> float | None:
    """How far `series` trails `anchor`, or None if they disagree about the heart."""
    times = series.time_s[anchor.covers(series.time_s - usual_s)]
    if not 1 / MAX_RATE_RATIO < series.period_s / anchor.period_s < MAX_RATE_RATIO:
        return None
    if len(times) < MIN_SHARED_BEATS:
        return usual_s
    guess = median(times - nearest(anchor.time_s, times - usual_s))
    lags = times - nearest(anchor.time_s, times - guess)
    steady = np.abs(lags - guess) < MAX_SAME_BEAT_S / 2
    return float(lags[steady].mean()) if steady.mean() >= MIN_STEADY_LAG_SHARE else None


def fill(base: BeatSeries, extra: BeatSeries) -> tuple[BeatSeries, NDArray[np.intp]]:
    """`base` with the intervals of `extra` that fall in its gaps, and each beat's index in the two laid end to end."""
    length_s = extra.interval_ms / 1000
    wanted = np.isfinite(length_s)
    for share in (0.25, 0.75):
        wanted &= ~base.covers(extra.time_s - share * length_s)
    opens = np.append(wanted[1:], False) & ~wanted
    opens &= np.abs(extra.time_s - nearest(base.time_s, extra.time_s)) > MAX_SAME_BEAT_S
    replaced = np.zeros(len(base.time_s), bool)
    if wanted.any():
        replaced = np.abs(base.time_s - nearest(extra.time_s[wanted], base.time_s)) <= MAX_SAME_BEAT_S
    time_s = np.concatenate([base.time_s, extra.time_s])
    taken = np.flatnonzero(np.concatenate([~replaced, wanted | opens]))
    taken = taken[np.argsort(time_s[taken])]
    interval_ms = np.concatenate([base.interval_ms, np.where(wanted, extra.interval_ms, np.nan)])[taken]
    joins = np.abs(np.diff(time_s[taken], prepend=-np.inf) - interval_ms / 1000) <= MAX_SAME_BEAT_S
    quality = np.concatenate([base.quality, extra.quality])[taken]
    return BeatSeries(time_s[taken], np.where(joins, interval_ms, np.nan), quality), taken


def complement(channel_beats: dict[str, BeatSeries]) -> tuple[BeatSeries, NDArray[np.str_]]:
    """The joined beats, on the leading channel's time, and each one's channel.

    Every interval is measured within one channel, so a hand-over cannot make a false one.
    """
    channel_beats = {name: series for name, series in channel_beats.items() if series.measured_s}
    if not channel_beats:
        return BeatSeries(), np.empty(0, np.str_)
    quality = {name: float(series.quality.mean()) for name, series in channel_beats.items()}
    anchor = max(channel_beats, key=lambda name: channel_beats[name].quality_weighted_s)
    lags = {anchor: 0.0}
    for name in sorted(channel_beats.keys() - {anchor}):
        lag = measure_lag(channel_beats[name], channel_beats[anchor], USUAL_DELAY_S[name] - USUAL_DELAY_S[anchor])
        if lag is not None:
            lags[name] = lag
    pcg_leads = quality.get("pcg", 0) >= MIN_LEADING_PCG_QUALITY
    first, *others = sorted(lags, key=lambda name: -quality[name] - (name == "pcg" and pcg_leads))
    joined = channel_beats[first]
    source = np.full(len(channel_beats[first].time_s), first)
    for name in others:
        joined, taken = fill(joined, channel_beats[name].shifted(lags[first] - lags[name]))
        source = np.concatenate([source, np.full(len(channel_beats[name].time_s), name)])[taken]
    return joined, source
