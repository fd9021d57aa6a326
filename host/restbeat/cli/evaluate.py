"""`restbeat evaluate`: check beat intervals against an ECG."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from restbeat.cli.options.input_files import Read, recording_options
from restbeat.cli.options.measurement import measure_options

if TYPE_CHECKING:
    from restbeat.monitor import Settings


@click.command("evaluate")
@click.argument("recording", metavar="REC", type=Path)
@click.option("--beats", type=Path, metavar="FILE", help="Reference beats, in seconds from the first sample.")
@recording_options
@measure_options
def command(recording: Path, beats: Path | None, read: Read, settings: "Settings", **_: object) -> None:
    """Check each channel's beat intervals against an ECG's."""
    from restbeat.files.reference_beats import read_beats
    from restbeat.offline.evaluate import evaluate

    results = evaluate(read(recording), read_beats(beats) if beats else None, settings)
    click.echo(f"{'channel':12}{'interval error':>16}{'coverage':>12}")
    for name, (error_pct, coverage_pct) in results.items():
        click.echo(f"{name:12}{'unknown' if error_pct is None else f'{error_pct:.2f} %':>16}{coverage_pct:10.1f} %")
