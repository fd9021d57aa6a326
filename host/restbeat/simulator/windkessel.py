"""The Windkessel model of blood pressure: the arteries as an elastic chamber, C dP/dt = Q - P/R."""

import math
from dataclasses import dataclass, fields

import numpy as np

from restbeat.errors import InputError
from restbeat.recording import Floats

SOLVER_HZ = 5000  # at this step the healthy pressure is within 0.01 mmHg of the closed form
MAX_DURATION_S = 600  # the pressure repeats after ten seconds or so; this is three million steps
MIN_PARAMETER = 1e-6  # in any unit: far from a person's, and keeps the solver's products and quotients finite
MAX_PARAMETER = 1e6  # the same from above
MIN_HR_BPM = 1  # the solution runs to the end of a beat, which this keeps within a minute of the duration asked for
MIN_EJECTION_S = 0.01  # ten of the output's samples, to show the half sine


@dataclass(frozen=True)
class Windkessel:
    """A heart and its arteries, by default with the healthy values of Nomura (2019).

    Three elements add the aorta's impedance in series; four put the blood's inertia in parallel with that impedance.
    The defaults for those two are round figures of the usual size, not Nomura's.
    """

    elements: int = 2
    hr_bpm: float = 75.0
    stroke_ml: float = 75.0
    ejection_s: float = 0.3
    compliance_ml_per_mmhg: float = 1.25
    resistance_mmhg_min_per_ml: float = 0.01778
    impedance_mmhg_s_per_ml: float = 0.05
    inertance_mmhg_s2_per_ml: float = 0.005
    start_mmhg: float = 65.0

    def __post_init__(self) -> None:
        if self.elements not in (2, 3, 4):
            raise InputError(f"a Windkessel has 2, 3 or 4 elements, not {self.elements}")
        for field in fields(self):
            value = getattr(self, field.name)
            if value == 0 and field.name in ("stroke_ml", "start_mmhg"):
                continue
            if not MIN_PARAMETER <= value <= MAX_PARAMETER:
                raise InputError(f"{field.name} must be a positive number, from 1e-6 to 1e6, not {value:g}")
        if self.hr_bpm < MIN_HR_BPM:
            raise InputError(f"the heart rate must be at least {MIN_HR_BPM} a minute, not {self.hr_bpm:g}")
        beat_s = 60 / self.hr_bpm
        if not MIN_EJECTION_S <= self.ejection_s <= beat_s:
            allowed = f"from {MIN_EJECTION_S} s to one beat ({beat_s:.3g} s)"
            raise InputError(f"the ejection must last {allowed}, not {self.ejection_s:g} s")

    def pressure_mmhg(self, flow_ml_s: Floats, rate_hz: float) -> Floats:
        """The aortic pressure under any evenly sampled inflow."""
        resistance = self.resistance_mmhg_min_per_ml * 60
        pressure = lag(resistance * flow_ml_s, resistance * self.compliance_ml_per_mmhg * rate_hz, self.start_mmhg)
        if self.elements == 2:
            return pressure
        impedance = self.impedance_mmhg_s_per_ml
        if self.elements == 3:
            return pressure + impedance * flow_ml_s
        bypass = lag(flow_ml_s, self.inertance_mmhg_s2_per_ml / impedance * rate_hz)
        return pressure + impedance * (flow_ml_s - bypass)

    def solve(self, duration_s: float) -> tuple[Floats, Floats, Floats]:
        """Time, flow and pressure under a steady heart, a millisecond apart, up to the end of a beat."""
        beat_s = 60 / self.hr_bpm
        if not 0 < duration_s <= MAX_DURATION_S:
            raise InputError(f"the duration must be above 0 and at most {MAX_DURATION_S} s, not {duration_s:g} s")
        end_s = max(1, math.ceil(duration_s / beat_s - 1e-9)) * beat_s
        time_s = np.arange(round(end_s * SOLVER_HZ) + 1) / SOLVER_HZ
        flow = ejection_ml_s(time_s % beat_s, self.stroke_ml, self.ejection_s)
        kept = slice(None, None, SOLVER_HZ // 1000)
        return time_s[kept], flow[kept], self.pressure_mmhg(flow, SOLVER_HZ)[kept]


def ejection_ml_s(since_s: Floats, stroke_ml: float | Floats, ejection_s: float | Floats) -> Floats:
    """The half sine of flow that leaves the heart, `since_s` after its valve opened."""
    peak_ml_s = np.pi * stroke_ml / (2 * ejection_s)
    return np.where(since_s < ejection_s, peak_ml_s * np.sin(np.pi * since_s / ejection_s), 0)


def lag(drive: Floats, tau_steps: float, start: float = 0.0) -> Floats:
    """Solve tau dy/dt = drive - y from y = `start`, exactly for a drive that is straight between its samples.

    `scipy.signal.lsim` gives the same, but takes each step in a Python loop.
    """
    from scipy.signal import lfilter

    decay = math.exp(-1 / tau_steps)
    now = 1 + tau_steps * math.expm1(-1 / tau_steps)
    return lfilter([now, 1 - decay - now], [1, -decay], drive, zi=[start - now * drive[0]])[0]
