"""A solved Windkessel model as a summary, a table and a picture."""

from pathlib import Path
from typing import IO

import numpy as np

from restbeat.errors import InputError
from restbeat.recording import Floats

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def summarise(time_s: Floats, flow_ml_s: Floats, pressure_mmhg: Floats, beat_s: float) -> str:
    """Figures of the first beat, which shows the start, and of the last, which is nearest the steady state."""

    def beat_mmhg(n: int) -> Floats:
        return pressure_mmhg[round(n * beat_s * 1000) : round((n + 1) * beat_s * 1000) + 1]

    last = round(time_s[-1] / beat_s) - 1
    first_mmhg = beat_mmhg(0)
    last_mmhg = beat_mmhg(last)
    peak = flow_ml_s[: len(first_mmhg)].argmax()
    return (
        f"Peak flow: {flow_ml_s[peak]:.0f} mL/s at {time_s[peak]:.3f} s\n"
        f"First beat: minimum {first_mmhg.min():.1f} mmHg at {time_s[first_mmhg.argmin()]:.3f} s, "
        f"maximum {first_mmhg.max():.1f} at {time_s[first_mmhg.argmax()]:.3f} s, end {first_mmhg[-1]:.1f}\n"
        f"Last beat, {last * beat_s:.2f} to {time_s[-1]:.2f} s: {last_mmhg.max():.1f} / {last_mmhg.min():.1f} mmHg, "
        f"time average {last_mmhg[1:].mean():.1f}"
    )


def write_table(file: IO[str], time_s: Floats, flow_ml_s: Floats, pressure_mmhg: Floats) -> None:
    table = np.column_stack((time_s, flow_ml_s, pressure_mmhg))
    np.savetxt(file, table, fmt="%.3f", delimiter=",", header="time_s,flow_ml_s,pressure_mmhg", comments="")


def draw(path: Path, title: str, time_s: Floats, flow_ml_s: Floats, pressure_mmhg: Floats) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(PICTURE_SUFFIXES)}")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    above.plot(time_s, pressure_mmhg, color="tab:red")
    above.set(title=title, ylabel="Pressure (mmHg)")
    below.plot(time_s, flow_ml_s)
    below.set(xlabel="Time (s)", ylabel="Flow (mL/s)", xlim=(0, time_s[-1]))
    for axes in (above, below):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150)
