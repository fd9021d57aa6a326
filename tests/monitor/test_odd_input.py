import json
import os

import numpy as np
import pytest

from restbeat.monitor import Monitor, Settings
from restbeat.recording import Channel, Recording
from tests.support.hearts import RATE_HZ, beating, intervals

HEARTS = {kind: beating(kind, intervals(70, 0.08, 100)).samples for kind in ("bcg", "pcg", "ppg")}


def mangled(random, name):
    rate_hz = random.choice([0.5, 6, 11, 16, 30, 61, 125, 226.3, 500])
    time_s = np.arange(int(random.choice([0.5, 3, 7, 12, 25, 70, 100]) * rate_hz) + 1) / rate_hz
    samples = np.interp(time_s * RATE_HZ, np.arange(len(source := HEARTS.get(name[:3], [0.6]))), source)
    for _ in range(random.integers(4)):
        first = random.integers(len(samples))
        part = samples[first : first + int(rate_hz * random.choice([0.01, 0.5, 5, 60])) + 1 : random.choice([1, 1, 9])]
        part[:] = random.choice([np.nan, np.inf, 0, 1e6, random.standard_normal()])
    return Channel.of(samples * random.choice([1, 1, 1, 1e-20, 1e20, -1]), float(rate_hz))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_ROUNDS", 60))))
def test_any_samples_give_minutes_that_can_be_published(seed):
    random = np.random.default_rng(seed)
    names = random.choice(["bcg", "bcg2", "pcg", "ppg", "fsr_back", "fsr_seat"], random.integers(1, 5), replace=False)
    recording = Recording({str(name): mangled(random, name) for name in names})
    monitor = Monitor(Settings(detector="classic" if seed % 4 == 0 else "default", require_pad=seed % 7 == 0))
    minutes = []
    for now_s, blocks in recording.blocks(17):
        for block in blocks:
            monitor.push(block)
        minutes += monitor.advance(now_s)
        assert monitor.presence(now_s) in (True, False, None)
    assert all(0 <= quality <= 1 for quality in monitor.live_view(now_s).quality.values())
    for minute in minutes + monitor.finish(now_s):
        json.dumps([minute.message(None), minute.beats, minute.features, monitor.state], allow_nan=False)
        assert minute.hr_bpm or minute.note
        assert (np.diff([beat.time_s for beat in minute.beats]) >= 0).all()
