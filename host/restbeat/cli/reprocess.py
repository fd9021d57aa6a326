"""`restbeat reprocess`: measure stored signals again."""

from typing import TYPE_CHECKING

import click

from restbeat.cli.options.selection import span_options

if TYPE_CHECKING:
    from restbeat.config import Config


@click.command("reprocess")
@span_options
def command(config: "Config", node: str, span: tuple[float, float]) -> None:
    """Measure stored nights again, with today's settings."""
    from restbeat.operations.reprocess import reprocess

    for night, minutes in reprocess(config, node, span):
        print(f"{node}: night of {night}: {minutes} minutes", flush=True)
