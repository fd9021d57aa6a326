"""`restbeat replay`: send a recording to a daemon as a node would."""

import sys
from pathlib import Path

import click

from restbeat.cli.options.input_files import Read, recording_options
from restbeat.cli.options.playback import above_zero, exit_on_signals, speed_option
from restbeat.errors import InputError


@click.command("replay")
@click.argument("path", metavar="REC", type=Path)
@click.option("--node", required=True, metavar="ID", help="The node to be, as named in the daemon's config.")
@click.option("--mqtt", "url", metavar="URL", help="Send through this broker: mqtt://[user:password@]host[:port].")
@click.option("--pty", type=Path, metavar="PATH", help="Make PATH a link to a new serial port, and send over that.")
@speed_option(1.0)
@click.option(
    "--wait", "wait_s", default=60.0, show_default=True, metavar="SECONDS", callback=above_zero,
    help="How long to wait for a daemon's first answer.",
)  # fmt: skip
@recording_options
def command(
    path: Path, node: str, url: str | None, pty: Path | None, speed: float, wait_s: float, read: Read, **_: object
) -> None:
    """Send a recording to a daemon, as a node would."""
    if bool(url) == bool(pty):
        raise InputError("give either --mqtt URL or --pty PATH")
    exit_on_signals()
    from tqdm import tqdm

    from restbeat.simulator.links import mqtt_link, pty_link
    from restbeat.simulator.replay import RecordedNode, play

    with pty_link(pty) if pty else mqtt_link(node, str(url)) as link:
        source = RecordedNode(read(path), node, link)
        with tqdm(total=round(source.duration_s), unit="s", delay=1, leave=False, disable=None) as bar:
            play(
                source,
                speed,
                wait_s=wait_s,
                progress=bar.update,
                notify=lambda text: bar.write(f"restbeat: {text}", sys.stderr),
            )
    click.echo(f"The daemon has all {source.duration_s:.0f} s of {path}, as node {node}.")
