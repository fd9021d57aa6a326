"""`restbeat backup`: copy the store."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from restbeat.cli.options.config_file import config_option

if TYPE_CHECKING:
    from restbeat.config import Config


@click.command("backup")
@config_option
@click.option("--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="A new or empty folder.")
def command(config: "Config", out: Path) -> None:
    """Copy the store, also while the daemon runs."""
    from restbeat.operations.backup import backup

    backup(config.data_dir, out)
    print(f"copied {config.data_dir} to {out}")
