"""`restbeat wave`: write a pulse wave with its fitted sine model."""

from pathlib import Path
from typing import IO, Any

import click

from restbeat.cli.options.input_files import Read, recording_options
from restbeat.errors import InputError


@click.command("wave")
@click.argument("recording", metavar="REC", type=click.Path(path_type=Path))
@click.option("--out", required=True, type=click.File("w"), metavar="FILE.csv", help="- is standard output.")
@click.option("--longest-beat", "longest_beat_s", default=1.2, show_default=True, help="Seconds; longer are left out.")
@recording_options
def command(recording: Path, out: IO[str], longest_beat_s: float, read: Read, **_: Any) -> None:
    """Write a pulse wave with the sine model fitted to each beat."""
    from restbeat.files.camera.fitted_wave import write_wave
    from restbeat.monitor import Settings

    if Path(out.name).exists() and recording.exists() and recording.samefile(out.name):
        raise InputError(f"--out {out.name} is the recording itself")
    settings = Settings(longest_beat_s=longest_beat_s)
    share = write_wave(out, read(recording), settings.longest_beat_s)
    click.echo(f"The model was fitted to {share:.0%} of the wave.", err=True)
