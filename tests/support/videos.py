"""Really encoded videos of a fingertip and of a face, with a known pulse and uneven frame times."""

from fractions import Fraction
from functools import cache

import av
import numpy as np
from PIL import Image
from skimage import data

BLOOD = np.array([0.33, 0.77, 0.53]) / 0.77  # how deeply a pulse darkens red, green and blue skin (de Haan, 2014)


def frame_times(duration_s, rate_hz=30, seed=0):
    """The rate sags by a third halfway, as in failing light, so that counting frames would give a wrong pulse."""
    rng = np.random.default_rng(seed)
    steps = rng.uniform(0.8, 1.2, int(duration_s * rate_hz)) / rate_hz
    steps[len(steps) // 2 :] *= 1.5
    times = np.round(np.cumsum(steps) - steps[0], 3)
    return times[times < duration_s]


def pulse(time_s, bpm):
    """From 0 to 1: a quick rise and a slow fall, at a rate that varies with breathing."""
    phase = (time_s * bpm / 60 + 0.03 * np.sin(2 * np.pi * time_s / 4)) % 1
    return (1 - np.cos(np.pi * np.interp(phase, [0, 0.25, 1], [0, 1, 2]))) / 2


def fingertip(times, bpm, depth=(0.01, 0.05, 0.02)):
    y, x = np.mgrid[-1:1:48j, -1:1:64j]
    lit = (1 - 0.15 * (x * x + y * y))[..., None] * [220, 45, 25]
    for time_s in times:
        yield lit * (1 - np.array(depth) * (pulse(time_s, bpm) if bpm else 0))


@cache
def portrait():
    """scikit-image's portrait of Eileen Collins (NASA, public domain), and where her face is."""
    y, x = np.mgrid[:256, :256]
    return data.astronaut()[:256, 96:352].astype(np.float32), np.hypot((x - 128) / 44, (y - 122) / 54) < 1


def face(times, bpm, depth=0.01, sway_hz=0.3, sway=1.0, side=128):
    """The picture sways by up to a fifth of the face's width, tilts by 6 degrees and nears by 6 %."""
    picture, skin = portrait()
    planes = [Image.fromarray(np.dstack([picture, 255 * skin]).astype(np.uint8)[..., i]) for i in range(4)]
    layers = Image.merge("CMYK", planes).resize((side, side), Image.Resampling.LANCZOS)  # any four plain channels
    for time_s in times:
        swing = sway * np.sin(2 * np.pi * sway_hz * time_s)
        turn = (0.85 + 0.05 * swing) * np.exp(0.1j * swing)
        shift = side * ((0.5 + 0.5j) * (1 - turn) + 0.07 * swing + 0.02j * sway * np.sin(time_s))
        matrix = (turn.real, -turn.imag, shift.real, turn.imag, turn.real, shift.imag)
        moved = np.asarray(layers.transform(layers.size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR))
        blood = (BLOOD * depth * (pulse(time_s, bpm) if bpm else 0) / 255).astype(np.float32)
        yield moved[..., :3] * (1 - moved[..., 3:] * blood)


def flickering(pictures, times, hz, depth=(0.05, 0.05, 0.05)):
    for picture, time_s in zip(pictures, times, strict=True):
        yield picture * (0.92 + np.array(depth) * np.sin(2 * np.pi * hz * time_s))


def encode(path, pictures, times, codec="libx264", noise=2.0, metadata=(), rotation=0, **options):
    """Write the pictures, with a sensor's noise, at these times."""
    rng = np.random.default_rng(0)
    with av.open(str(path), "w") as container:
        container.metadata.update(metadata)
        stream = None
        for picture, time_s in zip(pictures, times, strict=True):
            if stream is None:
                stream = container.add_stream(codec, 30, {"crf": "17", "preset": "ultrafast", "g": "30", **options})
                stream.height, stream.width = picture.shape[:2]
                stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
                stream.thread_count = 1
                if rotation:
                    stream.set_display_rotation(rotation)
                grain = 0.5 + noise * rng.standard_normal(picture.size + 100_000, np.float32)
            noisy = picture + grain[rng.integers(100_000) :][: picture.size].reshape(picture.shape)
            frame = av.VideoFrame.from_ndarray(noisy.clip(0, 255).astype(np.uint8), "rgb24")
            frame.pts, frame.time_base = round(time_s * 1000), Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
