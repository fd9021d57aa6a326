"""Real brokers, daemons and subscribers, each on a free loopback port and gone when its block ends."""

import getpass
import json
import os
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

from restbeat.config import parse_broker
from tests.support import RESTBEAT, free_port, program, wait_for


def write_config(folder, url=None, nodes=None, top="", mqtt="", web='listen = "127.0.0.1:0"'):
    """`nodes` maps each name to its table's lines. With no `url` the embedded broker takes a free port."""
    broker = f'url = "{url}"' if url else "" if "listen" in mqtt else 'listen = "127.0.0.1:0"'
    tables = "".join(f"[nodes.{name}]\n{lines}\n" for name, lines in (nodes or {"bed": ""}).items())
    zone = "" if "timezone" in top else 'timezone = "UTC"'
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "restbeat.toml"
    path.write_text(f'data_dir = "data"\n{zone}\n{top}\n[mqtt]\n{broker}\n{mqtt}\n[web]\n{web}\n{tables}')
    return path


class Process:
    """A child that is started on entering, may be stopped and started again, and logs to a file."""

    def __init__(self, command, log_path, env=None):
        self.command, self.log_path, self.env = command, log_path, {**os.environ, **(env or {})}
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self.log_path.read_text()

    def start(self):
        with self.log_path.open("a") as log:
            self._logged = log.tell()
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.env)
        wait_for(lambda: self.process.poll() is not None or self.ready(), f"{self.command[0]} to start")
        assert self.process.poll() is None, self.log

    def stop(self):
        """SIGTERM; gives the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Mosquitto(Process):
    """Keeps its sessions across `stop` and `start`. `settings` are more lines of mosquitto.conf."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        path = folder / f"mosquitto-{self.port}.conf"
        path.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\nset_tcp_nodelay true\n"
            f"persistence_file {self.port}.db\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        super().__init__([program("mosquitto"), "-c", path], path.with_suffix(".log"))

    def ready(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


class DaemonProcess(Process):
    """`restbeat run` as a child. In-process, use `with restbeat.daemon.main_loop.Daemon(load_config(path))`."""

    def __init__(self, config_path, env=None):
        super().__init__([*RESTBEAT, "run", "--config", config_path], config_path.with_suffix(".log"), env)

    def ready(self):
        return b"running as" in self.log_path.read_bytes()[self._logged :]


class Subscriber:
    """Gathers `messages` as (topic, payload) pairs, and can publish."""

    def __init__(self, client):
        self.messages = []
        self._client = client

    def payloads(self, topic):
        return [payload.decode() for name, payload in list(self.messages) if name == topic]

    def last(self, topic):
        return next(reversed(self.payloads(topic)), None)

    def minutes(self, node="bed"):
        return [json.loads(payload) for payload in self.payloads(f"restbeat/{node}/minute")]

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)


@contextmanager
def subscriber(url, *topics):
    """Subscribed, at QoS 1 and with a persistent session, to `topics` or else to all that the daemon publishes."""
    topics = topics or [f"restbeat/+/{end}" for end in ("minute", "presence", "status", "night", "+/status")]
    broker = parse_broker(url)
    client = broker.client(f"test-{os.urandom(6).hex()}", persistent_session=True)
    client.reconnect_delay_set(1, 1)
    found, subscribed = Subscriber(client), threading.Event()
    client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _, __, message: found.messages.append((message.topic, message.payload))
    client.connect(*broker.address)
    client.loop_start()
    try:
        wait_for(subscribed.is_set, "the subscription")
        yield found
    finally:
        client.disconnect()
        client.loop_stop()
