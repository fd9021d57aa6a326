"""`restbeat windkessel`: solve the circulation model."""

from pathlib import Path
from typing import IO, Any

import click

from restbeat.errors import InputError


@click.command("windkessel", context_settings={"show_default": True})
@click.option("--out", type=click.File("w"), metavar="FILE.csv", help="Write flow and pressure; - is standard output.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw them as .png, .svg or .pdf.")
@click.option("--elements", default=2, help="2, 3 (with the aorta's impedance) or 4 (and the blood's inertia).")
@click.option("--seconds", default=5.0, help="How long to solve for; the last beat is finished.")
@click.option("--heart-rate", "hr_bpm", default=75.0, help="Beats a minute.")
@click.option("--stroke-volume", "stroke_ml", default=75.0, help="mL.")
@click.option("--ejection", "ejection_s", default=0.3, help="Seconds of outflow in each beat.")
@click.option("--compliance", "compliance_ml_per_mmhg", default=1.25, help="mL/mmHg.")
@click.option("--resistance", "resistance_mmhg_min_per_ml", default=0.01778, help="mmHg per mL/min.")
@click.option("--impedance", "impedance_mmhg_s_per_ml", default=0.05, help="mmHg per mL/s, for 3 and 4 elements.")
@click.option("--inertance", "inertance_mmhg_s2_per_ml", default=0.005, help="mmHg per mL/s², for 4 elements.")
@click.option("--start-pressure", "start_mmhg", default=65.0, help="mmHg.")
def command(out: IO[str] | None, plot: Path | None, seconds: float, **parameters: Any) -> None:
    """Solve the circulation model that drives the simulator."""
    from restbeat.report.windkessel import draw, summarise, write_table
    from restbeat.simulator.windkessel import Windkessel

    if out and Path(out.name).suffix.lower() in (".png", ".svg", ".pdf"):
        raise InputError(f"--out is for the CSV; for a picture, give --plot {out.name}")
    model = Windkessel(**parameters)
    solution = model.solve(seconds)
    if plot:
        draw(plot, f"{model.elements}-element Windkessel", *solution)
    if out:
        write_table(out, *solution)
    click.echo(summarise(*solution, 60 / model.hr_bpm), err=out is not None and out.name == "<stdout>")
    if not (out or plot):
        click.echo("Add --out FILE.csv for the waves, or --plot FILE.png for a picture.")
