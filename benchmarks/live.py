"""The CPU, memory and delay of live beds: the firmware's sender over MQTT in real time, into a daemon on one core.

python -m benchmarks.live [BEDS [MINUTES]]
"""

import json
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil

from restbeat.recording import Channel, Recording
from restbeat.simulator.links import mqtt_link
from restbeat.simulator.sleeper import simulate
from restbeat.store.raw import RawStore
from tests.support import free_port, wait_for
from tests.support.nodes import board
from tests.support.services import DaemonProcess, Mosquitto, subscriber, write_config

SETTLE_S = 20  # connecting and the first fit of each clock are not the steady state


class Timed(list):
    """A subscriber's messages, each with the time at which it came."""

    def append(self, message):
        super().append((*message, time.time()))


def live(beds, minutes=5, embedded=False):
    """Run that many occupied beds, each the bed kit with a clock to fit. Prints the figures and returns them."""
    seconds = SETTLE_S + 60 * minutes
    night = simulate(seconds + beds, turn_every_s=200).recording
    samples = {name: channel.samples for name, channel in night.channels.items()}
    names = [f"bed{number}" for number in range(beds)]
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, ExitStack() as stack:
        folder = Path(name)
        port = free_port()
        url = f"mqtt://127.0.0.1:{port}" if embedded else stack.enter_context(Mosquitto(folder)).url
        listen = f'listen = "127.0.0.1:{port}"' if embedded else ""
        config = write_config(folder, None if embedded else url, dict.fromkeys(names, ""), mqtt=listen)
        daemon = psutil.Process(stack.enter_context(DaemonProcess(config)).process.pid)
        for thread in daemon.threads():
            os.sched_setaffinity(thread.id, {max(os.sched_getaffinity(0))})
        heard = stack.enter_context(subscriber(url, "restbeat/+/minute"))
        heard.messages = Timed()
        nodes = [
            board(_from(night, samples, number), name, stack.enter_context(mqtt_link(name, url)))
            for number, name in enumerate(names)
        ]
        _poll_until(nodes, lambda sender: sender.link.connected(), "the nodes to connect")
        _sample(nodes, start_s := time.time(), 0, SETTLE_S)
        cpu_s = sum(daemon.cpu_times()[:2])
        _sample(nodes, start_s, SETTLE_S, seconds)
        core = (sum(daemon.cpu_times()[:2]) - cpu_s) / (seconds - SETTLE_S)
        peak_kb = Path(f"/proc/{daemon.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        _poll_until(nodes, lambda sender: sender.ring.acked == seconds, "the last acknowledgements")
        raw = RawStore(folder / "data")
        stored = sum(record.head.length for name in names for record in raw.records(name))
    sent = beds * round(seconds * sum(channel.rate_hz for channel in night.channels.values()))
    ends_s = range(int(start_s + SETTLE_S) // 60 * 60 + 120, int(start_s + seconds - 15), 60)
    came_s = [
        (datetime.fromisoformat(json.loads(text)["time"]).timestamp() + 60, at_s) for _, text, at_s in heard.messages
    ]
    delays_s = np.array([at_s - end_s for end_s, at_s in came_s if int(end_s) in ends_s])
    figures = {
        "core_pct": 100 * core,
        "peak_mb": int(peak_kb) * 1024 / 1e6,
        "lost_samples": sent - stored,
        "minutes_due": beds * len(ends_s),
        "within_15_s_pct": 100 * np.sum(delays_s <= 15) / (beds * len(ends_s)),
        "slowest_s": delays_s.max(initial=0),
    }
    print(
        f"{beds} live, {'embedded broker' if embedded else 'Mosquitto'}, {minutes} min:",
        "{core_pct:.2f} % of a core, {peak_mb:.0f} MB at most, {lost_samples} samples lost, {within_15_s_pct:.1f} % of "
        "{minutes_due} minutes within 15 s of their end (slowest {slowest_s:.1f} s)".format(**figures),
        flush=True,
    )
    return figures


def _from(night, samples, second):
    """The same night from a later second on, so that no two beds are in step."""
    parts = {name: (each, samples[name][round(second * each.rate_hz) :]) for name, each in night.channels.items()}
    return Recording(
        {
            name: Channel(each.rate_hz, len(part), Channel.of(part, each.rate_hz).read, each.scale)
            for name, (each, part) in parts.items()
        }
    )


def _poll_until(nodes, holds, what):
    def polled():
        for node in nodes:
            node.sender.poll(50)
        return all(holds(node.sender) for node in nodes)

    wait_for(polled, what)


def _sample(nodes, start_s, first, stop):
    """Each node ends its seconds at its own moment, and never waits."""
    for second in range(first, stop):
        for number, node in enumerate(nodes):
            due_s = start_s + second + 1 + number / len(nodes)
            time.sleep(max(due_s - time.time(), 0))
            node.sample(1)
            node.sender.ring.ms = min(max(int(1000 * (time.time() - due_s)), 0), 999)
            node.sender.poll(1000)
            while node.sender.poll(0):
                pass


def main():
    live(1, embedded=True)
    live(1)
    live(200)


if __name__ == "__main__":
    live(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
