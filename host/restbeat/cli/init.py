"""`restbeat init`: write a first config."""

from pathlib import Path

import click


@click.command("init")
@click.option(
    "--config", "path", type=click.Path(dir_okay=False, path_type=Path), default="restbeat.toml", show_default=True,
    metavar="FILE", help="Where to write it. Under /etc, the data go to /var/lib/restbeat.",
)  # fmt: skip
@click.option("--node", default="bedroom", show_default=True, metavar="ID", help="The name of the first bed or chair.")
@click.option("--serial", metavar="PORT", help="Its serial port; none for a node that sends over MQTT.")
def command(path: Path, node: str, serial: str | None) -> None:
    """Write a commented config to start from."""
    from restbeat.install.config_template import write_config

    for port in write_config(path, node, serial):
        print(f"found {port}: if that is your board, remove the # before it in the file")
    print(f"wrote {path}; next: restbeat run --config {path}")
