"""The --config option of the commands that work on a daemon's store."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from restbeat.errors import InputError

if TYPE_CHECKING:
    from restbeat.config import Config

USUAL_PLACES = (Path("restbeat.toml"), Path("/etc/restbeat/restbeat.toml"))


def find_config(path: Path | None) -> "Config":
    """The config at `path`, or else where $RESTBEAT_CONFIG points, or else in one of the usual places."""
    from restbeat.config import load_config

    found = path or os.environ.get("RESTBEAT_CONFIG") or next(filter(Path.exists, USUAL_PLACES), None)
    if not found:
        places = " or ".join(map(str, USUAL_PLACES))
        raise InputError(f"no config at {places}: name one with --config, or write one with `restbeat init`")
    return load_config(found)


# Gives the command a keyword argument `config`, a loaded Config.
config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=lambda context, parameter, path: find_config(path),
    help="The daemon's config.  [default: $RESTBEAT_CONFIG, ./restbeat.toml or /etc/restbeat/restbeat.toml]",
)
