"""One node and one host, over links that damage, delay and drop."""

import random
import struct

import pytest

from restbeat_node.links import Link
from restbeat_node.plan import plan
from restbeat_node.ring import Ring
from restbeat_node.sender import Sender
from restbeat_wire.messages import Data, End
from tests.support.boards import Host

STEP_MS = 100
BUFFER_S = plan("bed", "bed", "pico-w")["buffer_s"]


class Scenario:
    """Each second holds its own number. `damage` is the share of messages, either way, in which a bit flips."""

    def __init__(self, damage=0.0, delay_steps=1, capacity_s=BUFFER_S, message_bytes=1):
        self.host, self.ring, self.plugged = Host(), Ring(capacity_s), True
        self.rng, self.damage, self.now_s, self.sent = random.Random(1), damage, 0, 0
        self.up, self.down = [b""] * delay_steps, [b""] * delay_steps
        link = Link(lambda: self.down.pop(0), self.write, message_bytes=message_bytes)
        self.sender = Sender("bed", [{"name": "bcg", "rate_hz": 1, "type": "d"}], self.ring, link)

    def carry(self, data):
        data = bytearray(data if self.plugged else b"")
        if data and self.rng.random() < self.damage:
            data[self.rng.randrange(len(data))] ^= 1 << self.rng.randrange(8)
        return bytes(data)

    def write(self, data):
        self.up[-1] += self.carry(data)
        self.sent += len(data)
        return len(data)

    def step(self):
        self.now_s += STEP_MS / 1000
        self.host.feed(self.up.pop(0), self.now_s)
        replies = self.host.receiver.replies()
        assert b"\x03" not in replies and len(replies) <= 256
        self.up.append(b"")
        self.down.append(self.carry(replies))
        self.sender.poll(STEP_MS)

    def sample(self):
        self.ring.append(struct.pack("<dB", self.ring.written, 0))

    def run(self, seconds):
        for _ in range(seconds):
            self.sample()
            for _ in range(1000 // STEP_MS):
                self.step()

    def seconds(self):
        assert all(data.parts[0].samples() == [data.second] for data in self.host.of(Data))
        return self.host.seconds


@pytest.mark.parametrize(("damage", "delay_steps"), [(0, 1), (0.01, 1), (0.01, 15), (0.2, 2)])
def test_each_second_arrives_once_and_in_order(damage, delay_steps):
    scenario = Scenario(damage, delay_steps)
    scenario.run(1000)
    scenario.damage = 0
    scenario.run(20)
    assert scenario.seconds()[:1000] == list(range(1000))
    assert scenario.sent < (1.3 + 4 * damage) * 1020 * 39  # little is sent twice


def test_an_outage_of_30_s_loses_nothing_even_just_before_an_acknowledgement():
    scenario = Scenario()
    scenario.run(19)
    scenario.plugged = False
    scenario.run(30)
    scenario.plugged = True
    scenario.run(11)
    assert scenario.seconds() == list(range(60))


def test_a_longer_outage_leaves_an_exact_gap():
    scenario = Scenario()
    scenario.run(15)
    scenario.plugged = False
    scenario.run(200)
    scenario.plugged = True
    scenario.run(20)
    resumed = 216 - BUFFER_S
    assert scenario.host.gaps == [(15, resumed)]
    assert scenario.seconds() == [*range(15), *range(resumed, 235)]


def test_a_host_that_starts_anew_gets_all_that_was_not_acknowledged():
    scenario = Scenario()
    scenario.run(27)
    scenario.host = Host()
    scenario.run(5)
    assert scenario.seconds() == list(range(20, 32))
    assert all(data.sampled_s >= 28 for data in scenario.host.of(Data))  # the clock's reading is of now, not of then


@pytest.mark.parametrize("damage", [0, 0.5])
def test_a_replay_waits_for_room_and_finishes_once_its_end_is_acknowledged(damage):
    scenario = Scenario(damage, capacity_s=50, message_bytes=500)
    while not scenario.host.of(End):
        while scenario.ring.room_s() and scenario.ring.written < 333:
            scenario.sample()
        if scenario.ring.written == 333:
            scenario.ring.end()
        scenario.step()
        assert scenario.now_s < 1000 and not scenario.sender.finished()
    scenario.host.receiver.ack(334)
    for _ in range(300):
        scenario.step()
    assert scenario.sender.finished() and scenario.seconds() == list(range(333)) and len(scenario.host.of(End)) == 1


def test_a_refusal_reaches_the_sender():
    scenario = Scenario()
    scenario.run(1)
    scenario.host.receiver.refuse("other samples are stored for 22:00")
    scenario.run(1)
    assert scenario.sender.refusal == "other samples are stored for 22:00"
