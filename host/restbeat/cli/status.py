"""`restbeat status`: show how the daemon and its nodes are doing."""

import json
from typing import TYPE_CHECKING

import click

from restbeat.cli.options.config_file import config_option

if TYPE_CHECKING:
    from restbeat.config import Config


@click.command("status")
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def command(config: "Config", as_json: bool) -> None:
    """Show each node's link, loss and last minute."""
    from restbeat.operations.status import in_words, status

    state = status(config)
    print(json.dumps(state, indent=2) if as_json else "\n".join(in_words(state)))
