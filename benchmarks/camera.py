"""Heart rate from synthetic videos, and false rates from ones with no pulse. docs/camera.md has the results.

python -m benchmarks.camera
"""

import tempfile
from pathlib import Path

import numpy as np

from restbeat.files import read_recording
from restbeat.offline.analyze import measure
from tests.support.videos import encode, face, fingertip, flickering, frame_times

UNEVEN = frame_times(30)  # the times of a video's frames, in seconds
EVEN = np.arange(900) / 30  # the same at exactly 30 a second
QUALITIES = {"CRF 17": {}, "CRF 23": {"crf": "23", "preset": "veryfast"}, "CRF 28": {"crf": "28", "preset": "veryfast"}}


def scenes():
    """The kind, true rate, pictures and times of each video. With even times, key frames come 60 times a minute."""
    for bpm in 48, 75, 140:
        yield "fingertip", bpm, fingertip(UNEVEN, bpm), UNEVEN
        yield "moving face", bpm, face(UNEVEN, bpm, side=192), UNEVEN
    yield "moving face", 84, face(UNEVEN, 84, sway_hz=1.0, side=192), UNEVEN
    yield "moving face", 66, flickering(face(UNEVEN, 66, side=192), UNEVEN, 1.6), UNEVEN
    yield "no pulse", None, fingertip(EVEN, 0), EVEN
    yield "no pulse", None, flickering(fingertip(EVEN, 0), EVEN, 1.3), EVEN
    yield "no pulse", None, face(EVEN, 0, sway=0), EVEN
    yield "no pulse", None, face(EVEN, 0, sway_hz=1.2), EVEN
    yield "no pulse", None, flickering(face(EVEN, 0), EVEN, 0.9, (0.01, 0.02, 0.02)), EVEN


def main():
    with tempfile.TemporaryDirectory() as folder:
        for quality, options in QUALITIES.items():
            results = {}
            for kind, bpm, pictures, times in scenes():
                (minute,) = measure(read_recording(encode(Path(folder) / "made.mp4", pictures, times, **options)))
                results.setdefault(kind, []).append((bpm, minute.hr_bpm))
            for kind, pairs in results.items():
                errors = [abs(found - (true or 0)) for true, found in pairs if found]
                worst = f", worst error {max(errors):.1f} bpm" if errors else ""
                print(f"{quality}, {kind}: a rate for {len(errors)} of {len(pairs)}{worst}", flush=True)


if __name__ == "__main__":
    main()
