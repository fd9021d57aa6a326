"""The pulse in the colour of a face, with what light and motion add to it taken out."""

import numpy as np
from scipy.signal import butter, periodogram, sosfiltfilt
from scipy.signal.windows import hann

from restbeat.files.camera import frames
from restbeat.recording import Channel, Floats, Recording

# A frame's row: logs of the skin's colour and of the light around it, and the face's x, y, log width and tilt.
SKIN, LIGHT, POSE = slice(0, 3), slice(3, 6), slice(6, 10)
COLUMNS = 10

# Green holds most of the pulse, and survives compression. The second mix is blind to brightness, for a light that
# changes on the face alone (the plane orthogonal to the skin, of Wang et al., with fixed weights).
GREEN = np.array([0.0, 1.0, 0.0])
HUE = np.array([-0.7, 1.0, -0.3])
LEAST_PULSE = 0.0005  # RMS share of the skin's colour: compression alone moves a still picture by nearly this much
MOST_COLOURLESS = 0.01  # no pulse is this strong without changing the skin's hue
LEAST_HUE = 0.2  # of the change in green: blood gives about 0.5, brightness alone none
LEAST_LIGHT = 0.4  # of the skin's change: less in the surroundings may be the pulse itself, in a neck or a hand
LEAST_MOTION = 0.005  # RMS in face widths: each heartbeat nods the head by less, and must not be taken out
LEAST_LEFT = 0.04  # of the change before correction: less may be only what the correction missed
LEAST_SHARE = 0.42  # of the power that lies at the pulse's frequency; noise and compression reach about a third
PEAK_HZ = 0.15  # on each side of that frequency: the width of a steady pulse's peak in one window
STEP_S = 2.0
NEIGHBOURS = 5  # windows on each side, so 28 s in all
SPECTRUM_SIZE = 4096
HZ = np.fft.rfftfreq(SPECTRUM_SIZE, 1 / frames.RATE_HZ)[:250]
HEART = (HZ > 0.65) & (HZ < 3.4)  # 39 to 204 a minute


def from_face(time_s: Floats, rows: Floats) -> Recording:
    """A `ppg` channel, in per cent of the skin's colour, that is a gap wherever the face shows no pulse."""
    face = frames.Frames(time_s, rows)
    found = [(first, *_pulse(frames.heart_band(window))) for first, window in face.windows(STEP_S)]
    total = np.zeros(face.length)
    weight = np.zeros(face.length)
    for n, (first, wave, (own, _)) in enumerate(found):
        power, light = np.mean([spectra for *_, spectra in found[max(0, n - NEIGHBOURS) : n + NEIGHBOURS + 1]], axis=0)
        beat_hz = HZ[np.argmax(power * HEART)]
        peak = abs(HZ - beat_hz) < PEAK_HZ
        share = power[peak].sum()
        if share > LEAST_SHARE and own[peak].sum() > LEAST_SHARE / 2 and light[peak].sum() < LEAST_LIGHT**2 * share:
            # Compression leaves little but the fundamental, and its noise above that would pass for extra beats.
            band = butter(2, (0.7 * beat_hz, 1.4 * beat_hz), "bandpass", fs=frames.RATE_HZ, output="sos")
            taper = hann(len(wave) + 2)[1:-1]
            total[first : first + len(wave)] += taper * sosfiltfilt(band, wave)
            weight[first : first + len(wave)] += taper
    seen = np.isfinite(frames.Frames(time_s, rows[:, :1]).read(0, face.length)[:, 0])
    weight[~seen | (weight == 0)] = np.nan
    shown = np.isfinite(weight).sum() / max(1, seen.sum())
    warnings = [f"the face shows no pulse for {1 - shown:.0%} of the time it is seen"] if shown < 0.9 else []
    return Recording({"ppg": Channel.of(-100 * total / weight, frames.RATE_HZ)}, warnings=warnings, rate_only=True)


def _pulse(window: Floats) -> tuple[Floats, Floats]:
    """One band-passed window's pulse; and its spectrum and the light's, as shares of its power (0 if too faint)."""
    green = _corrected(window, GREEN)
    hue = _corrected(window, HUE)
    colourless = green.std() > MOST_COLOURLESS and hue @ green < LEAST_HUE * (green @ green)
    wave, mix = (hue, HUE) if colourless else (green, GREEN)
    if wave.std() < max(LEAST_PULSE, LEAST_LEFT * (window[:, SKIN] @ GREEN).std()):
        return wave, np.zeros((2, len(HZ)))
    _, power = periodogram(np.array([wave, window[:, LIGHT] @ mix]), window="hann", nfft=SPECTRUM_SIZE)
    return wave, power[:, : len(HZ)] / power[0].sum()


def _corrected(window: Floats, mix: Floats) -> Floats:
    """This mix of the skin's colours, less all that the surroundings' light and the head's motion can explain."""
    skin = window[:, SKIN] @ mix
    light = window[:, LIGHT] @ mix
    pose = window[:, POSE]
    causes = pose[:, pose.std(axis=0) > LEAST_MOTION]
    if light.std() > LEAST_LIGHT * skin.std():
        causes = np.column_stack([causes, light])
    return skin - causes @ np.linalg.lstsq(causes, skin)[0]
