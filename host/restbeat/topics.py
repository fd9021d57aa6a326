"""The names of the MQTT topics. docs/mqtt.md says what each carries; the firmware spells its own two."""

ANY_NODE = "+"  # MQTT's wildcard, in place of a node's name


def minute(node: str) -> str:
    return f"restbeat/{node}/minute"


def presence(node: str) -> str:
    return f"restbeat/{node}/presence"


def status(node: str) -> str:
    return f"restbeat/{node}/status"


def night(node: str) -> str:
    return f"restbeat/{node}/night"


def cuff(node: str) -> str:
    return f"restbeat/{node}/cuff"


def up(node: str) -> str:
    return f"restbeat/{node}/up"


def down(node: str) -> str:
    return f"restbeat/{node}/down"


def daemon_status(daemon: str) -> str:
    return f"restbeat/daemon/{daemon}/status"


def home_assistant_status(prefix: str) -> str:
    """Where Home Assistant says that it has started."""
    return f"{prefix}/status"


def home_assistant_device(prefix: str, node: str) -> str:
    """Where a node is announced to Home Assistant."""
    return f"{prefix}/device/restbeat_{node}/config"


def node_of(topic: str) -> str:
    """The node that one of a node's topics belongs to."""
    return topic.split("/")[-2]
