"""The interface through which the web server reads the running daemon's state, beyond what is in the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from restbeat.monitor import LiveView


@dataclass(frozen=True)
class NodeState:
    """One node at this moment.

    `now_s` is the latest sample's time for a node that declares its own clock, else the host's time. `problem` says in
    plain words what is wrong, such as a missing port or ADC. Each of `counters` only grows while the daemon runs, and
    is served as the metric `restbeat_node_<name>_total`: its name must not change.
    """

    online: bool
    present: bool | None
    now_s: float
    problem: str | None = None
    counters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Health:
    """The state of the daemon as a whole. `outbox` counts the messages that wait for the broker."""

    running: bool  # its main loop has turned lately
    broker_connected: bool
    disk_full: bool
    outbox: int
    simulated: bool = False  # the demo's, whose page and reports must say so


class DaemonView(Protocol):
    """The running daemon, as the web server sees it.

    Called from the server's threads, only while a request is being answered, and only for configured nodes.
    """

    def health(self) -> Health: ...

    def state(self, node: str) -> NodeState:
        """The node's state now. Must be cheap: it is called for every node in turn."""

    def live_view(self, node: str) -> LiveView | None:
        """The latest seconds of signal with their beats, or None if there are none. Called about twice a second."""
