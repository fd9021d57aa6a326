"""From the times that a logger wrote to those at which it sampled, and on to an even channel."""

import numpy as np

from restbeat.errors import InputError
from restbeat.files.logger.clock import Times, usual_step
from restbeat.files.text import counted
from restbeat.recording import Channel, Floats
from restbeat.signals.resampling import resample

RESTART_S = 1.0  # an undated clock that goes back further than this has started again
RESTART_GAP_S = 5.0  # the true gap is unknown; this one is longer than any beat, so no interval spans it
LONGEST_WRAP_STEP_S = 60.0  # a step back is a wrap if adding the counter's range leaves no more than this
MOST_OUT_OF_ORDER = 0.2
BURSTY = 0.2  # where this share of the steps is next to nothing, the times are of arrival, or coarser than the samples
BURST_FIT_S = 20.0  # averages a serial port's jitter away, yet follows a resonator's drift
BRIDGED_S, BRIDGED_STEPS = 0.05, 2.5  # a hole no longer than either cannot hide a beat: it is an uneven step


def sample_times(times: Times, warnings: list[str], spread: bool = True) -> Floats:
    """Rising times, with NaN for each row that has no place among them."""
    result = np.full(len(times.time_s), np.nan)
    rows = np.flatnonzero(np.isfinite(times.time_s))
    rows = rows[::-1] if usual_step(times.time_s) < 0 else rows
    total = len(rows)
    rows = rows[~_strays(times.time_s[rows])]
    time_s = _unwrapped(times.time_s[rows], times, warnings)
    ahead = time_s >= np.maximum.accumulate(time_s)
    if lost := total - ahead.sum():
        if lost > MOST_OUT_OF_ORDER * total:
            raise InputError(f"the times of {lost} of its {total} rows are out of order; sort it, or give --rate")
        warnings.append(f"left out {counted(lost, 'row')} whose time is out of order")
    rows = rows[ahead]
    time_s = time_s[ahead]
    if len(time_s) < 2 or time_s[-1] == time_s[0]:
        raise InputError("its times do not advance; give the rate with --rate")
    close = np.diff(time_s) <= (usual_step(time_s) / 4 if spread else 0)
    if close.mean() > BURSTY:
        time_s = _spread(time_s, np.flatnonzero(np.append(True, ~close)))
    rising = np.append(True, time_s[1:] > np.maximum.accumulate(time_s)[:-1])
    result[rows[rising]] = time_s[rising]
    return result


def mean_step_s(time_s: Floats) -> float:
    """The mean step outside gaps."""
    steps_s = np.diff(time_s)
    usual_s = steps_s[steps_s <= 3 * np.quantile(steps_s, 0.75)].mean()
    return float(steps_s[steps_s < 1.75 * usual_s].mean())


def even_channel(time_s: Floats, values: Floats) -> Channel:
    """Values at times from 0, oldest or newest first, at their own mean rate. NaN in either is a missing sample."""
    if not (known := np.isfinite(time_s) & np.isfinite(values)).all():
        time_s = time_s[known]
        values = values[known]
    if len(time_s) < 2:
        raise InputError("a chosen column holds no numbers")
    if time_s[0] > time_s[-1]:
        time_s = time_s[::-1].copy()
        values = values[::-1]
    rate_hz = float(f"{1 / mean_step_s(time_s):.6g}")
    longest_s = max(BRIDGED_S, BRIDGED_STEPS / rate_hz)
    length = round(time_s[-1] * rate_hz) + 1

    def read(first: int, stop: int) -> Floats:
        grid_s = np.arange(first, min(stop, length)) / rate_hz
        return resample(time_s, values, grid_s, longest_s, snap=0.5 / rate_hz, interpolate=_straight_lines)

    return Channel(rate_hz, length, read)


def _straight_lines(grid_s: Floats, time_s: Floats, values: Floats) -> Floats:
    """Linear interpolation, to a thousandth of a step, so that a sample on the grid keeps its exact value."""
    after = np.searchsorted(time_s, grid_s).clip(1, len(time_s) - 1)
    since_s = grid_s - time_s[after - 1]
    until_s = time_s[after] - grid_s
    share = (since_s / (since_s + until_s)).clip(0, 1).round(3)
    return values[after - 1] * (1 - share) + values[after] * share


def _strays(time_s: Floats) -> np.ndarray:
    """Single rows whose time does not lie between its neighbours', as that of a torn line does not."""
    stray = np.zeros(len(time_s), bool)
    if len(time_s) > 20:
        before = time_s[:-2]
        own = time_s[1:-1]
        after = time_s[2:]
        off = (before <= after) & ((own < before) | (own > after))
        distance = np.where(off, np.abs(2 * own - before - after), 0)
        stray[1:-1] = off & (distance >= np.append(distance[1:], 0)) & (distance > np.append(0, distance[:-1]))
        far_s = max(RESTART_S, 10 * np.median(np.diff(np.unique(time_s[:100_000]))) if time_s[:100_000].std() else 0)
        stray[0], stray[-1] = (not 0 <= step_s <= far_s for step_s in (own[0] - before[0], after[-1] - own[-1]))
        stray[0] &= not stray[1]
        stray[-1] &= not stray[-2]
    return stray


def _unwrapped(time_s: Floats, times: Times, warnings: list[str]) -> Floats:
    steps_s = np.diff(time_s, prepend=time_s[:1])
    back = np.flatnonzero(steps_s < -RESTART_S)
    if times.dated or not len(back):
        return time_s
    added_s = np.full(len(back), np.nan)
    for wrap_s in times.wraps_s:
        slack_s = wrap_s / 4 if wrap_s == 86400 else min(LONGEST_WRAP_STEP_S, wrap_s / 100)  # a gap over midnight
        added_s[np.isnan(added_s) & (steps_s[back] + wrap_s >= 0) & (steps_s[back] + wrap_s <= slack_s)] = wrap_s
    if (restarts := np.isnan(added_s)).any():
        if restarts.sum() > max(3, len(time_s) / 200):
            raise InputError(f"its time runs backwards {restarts.sum()} times; sort it, or give --rate")
        warnings.append(
            f"its clock starts again {counted(restarts.sum(), 'time')}, as after a reset: put a gap of "
            f"{RESTART_GAP_S:g} s there, though the true one is unknown"
        )
    shifts_s = np.zeros(len(time_s))
    shifts_s[back] = np.where(restarts, RESTART_GAP_S - steps_s[back], added_s)
    return time_s + np.cumsum(shifts_s)


def _spread(time_s: Floats, firsts: np.ndarray) -> Floats:
    """Even times for rows that were stamped in bursts, fitted between gaps to the first row of each burst."""
    steps_s = np.diff(time_s[firsts])
    usual_s = np.quantile(steps_s, 0.75) if len(steps_s) else 0
    if len(firsts) < 4:
        raise InputError("its times are too coarse to give the rate; give it with --rate")
    runs = np.split(firsts, np.flatnonzero(steps_s > max(0.25, 1.9 * usual_s)) + 1)
    whole = [run[1:] for run in runs if len(run) > 2]
    step_s = sum(np.ptp(time_s[run]) for run in whole) / sum(map(np.ptp, whole)) if whole else usual_step(time_s)
    spread_s = np.empty(len(time_s))
    for run, stop in zip(runs, [*(run[0] for run in runs[1:]), len(time_s)], strict=True):
        knots = run[1:] if len(run) > 1 else run  # the first burst may be only the end of one
        groups = np.array_split(knots, min(len(knots), 1 + int(np.ptp(time_s[knots]) / BURST_FIT_S)))
        rows = np.arange(run[0], stop)
        lags_s = [np.median(time_s[group] - group * step_s) for group in groups]
        spread_s[rows] = rows * step_s + np.interp(rows, [group.mean() for group in groups], lags_s)
    return spread_s
