"""The options that choose a node of the config, and a span of its data."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from restbeat.cli.options.config_file import config_option

Command = Callable[..., Any]


def node_options(command: Command) -> Command:
    """Give the command `config`, and `node`, a name that the config or its store knows."""

    @config_option
    @click.option("--node", metavar="ID", help="Which bed or chair; may be left out if the config has only one.")
    @wraps(command)
    def with_node(node: str | None, **options: Any) -> Any:
        from restbeat.operations.selection import choose_node

        return command(node=choose_node(options["config"], node), **options)

    return with_node


def span_options(command: Command) -> Command:
    """Give the command `config`, `node`, and `span`: its start and end in Unix seconds, by default all time."""

    @node_options
    @click.option("--from", "start", metavar="TIME", help="From this time on, such as '2025-03-01 22:00'.")
    @click.option("--to", "end", metavar="TIME", help="Up to, and not including, this time.")
    @click.option("--night", metavar="DATE", help="The night that begins on this date, or `last`.")
    @wraps(command)
    def with_span(start: str | None, end: str | None, night: str | None, **options: Any) -> Any:
        from restbeat.operations.selection import choose_span

        return command(span=choose_span(options["config"], options["node"], start, end, night), **options)

    return with_span
