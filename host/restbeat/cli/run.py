"""`restbeat run`: run the daemon."""

from typing import TYPE_CHECKING

import click

from restbeat.cli.options.config_file import config_option

if TYPE_CHECKING:
    from restbeat.config import Config


@click.command("run")
@config_option
def command(config: "Config") -> None:
    """Run the daemon: record the nodes and publish each minute."""
    from restbeat.daemon.logs import set_up_logging
    from restbeat.daemon.main_loop import Daemon

    set_up_logging()
    Daemon(config).run()
