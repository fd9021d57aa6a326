"""Runs the demo, and prints each minute from MQTT beside the truth."""

import json
import os
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Any

from restbeat import topics
from restbeat.config import parse_broker
from restbeat.demo.scenario import HEAD_START_S, LAST_NIGHT_S, NODE, calibrate, open_daemon, subscription, tonight
from restbeat.errors import InputError
from restbeat.simulator.board import VirtualBoard
from restbeat.simulator.links import mqtt_link
from restbeat.simulator.replay import play
from restbeat.simulator.sleeper import Sleeper

TOPIC = topics.minute(NODE)
LAST_MINUTE_S = 60  # how long the daemon may take, once it has every sample
TEXT_BROWSERS = ("www-browser", "links", "elinks", "lynx", "w3m")  # they would take over the terminal
ROW = "{:<5}  {:>5} {:>5}  {:>5} {:>5}  {:>23} {:>7}  {}".format
HEADING = f"{'':7}{'heart rate':>11}  {'breathing':>11}  {'pressure, mmHg':>31}\n" + ROW(
    "time", "got", "true", "got", "true", "got (80 % intervals)", "true", "verdict or note"
)


def run_demo(minutes: int, speed: float, browser: bool, say: Callable[[str], object]) -> None:
    """Everything runs on threads of this process, so however it ends, nothing is left running."""
    for name in [name for name in os.environ if name.startswith("RESTBEAT_")]:
        del os.environ[name]  # a real installation's passwords
    sleeper = tonight(minutes, speed)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="restbeat-demo-")))
        say(f"Calibrating on {LAST_NIGHT_S // 60} minutes of the simulated night before...")
        model, count = calibrate(folder, sleeper)
        say(f"Fitted to {count} simulated cuff readings. Verdict: {model.verdict}.\n")

        daemon = stack.enter_context(open_daemon(folder))
        broker = parse_broker(daemon.mqtt_url)
        payloads = stack.enter_context(subscription(broker, TOPIC))
        say(f"Page:       {daemon.web_url}")
        say(f"Subscribe:  mosquitto_sub -h {broker.address.host} -p {broker.address.port} -t {TOPIC}\n")
        if browser and daemon.web_url:
            Thread(target=open_page, args=(daemon.web_url,), daemon=True).start()

        link = stack.enter_context(mqtt_link(NODE, daemon.mqtt_url))
        board = VirtualBoard(sleeper.recording, "bed", NODE, link, buffer_s=2 * HEAD_START_S)
        board.sample(HEAD_START_S)
        stop = Event()
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(stop.set)
        playing = pool.submit(play, board, speed, stop=stop)
        say(f"{minutes} min at up to {speed:g} times real time, as received from MQTT. Ctrl-C stops.\n\n{HEADING}")
        end_s = sleeper.recording.zero_s + sleeper.recording.duration_s
        for minute in _received(payloads, playing, end_s):
            say(describe(minute, sleeper))
    say("\nThe simulation is over. To try a recording of your own: restbeat analyze FILE --out results")


def describe(minute: dict[str, Any], sleeper: Sleeper) -> str:
    start = datetime.fromisoformat(minute["time"])
    truth = sleeper.truth(start.timestamp())
    rates = (
        minute["hr_bpm"],
        truth.present and truth.hr_bpm,
        minute["breaths_per_min"],
        truth.present and truth.breaths_per_min,
    )
    pressure = "-"
    if minute["sbp_mmhg"] is not None:
        pressure = "{sbp_mmhg:.0f}/{dbp_mmhg:.0f} ({sbp_low:.0f}-{sbp_high:.0f}/{dbp_low:.0f}-{dbp_high:.0f})"
    turned = "(the sleeper turned)" if truth.present and truth.movement > 0.1 else None
    return ROW(
        f"{start:%H:%M}",
        *(f"{rate:.1f}" if rate else "-" for rate in rates),
        pressure.format(**minute),
        f"{truth.sbp_mmhg:.0f}/{truth.dbp_mmhg:.0f}" if truth.present else "away",
        "; ".join(filter(None, (minute["bp_verdict"], minute["note"], turned))),
    )


def open_page(url: str) -> None:
    """Only where there is a desktop, or the user has named a browser."""
    if sys.platform == "darwin" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        with suppress(webbrowser.Error):
            if getattr(browser := webbrowser.get(), "name", "") not in TEXT_BROWSERS:
                browser.open(url)


def _received(payloads: SimpleQueue[bytes], playing: Future[None], end_s: float) -> Iterator[dict[str, Any]]:
    """Each minute up to the one that ends at `end_s`. If the board fails, so does this."""
    busy_s = time.monotonic()
    while time.monotonic() < busy_s + LAST_MINUTE_S:
        if playing.done():
            playing.result()
        else:
            busy_s = time.monotonic()
        with suppress(Empty):
            minute = json.loads(payloads.get(timeout=0.2))
            yield minute
            if datetime.fromisoformat(minute["time"]).timestamp() + 60 >= end_s:
                return
    raise InputError("the demo's last minute never came from the daemon")
