"""The MQTT link on MicroPython's Wi-Fi. In an outage it rejoins, then restarts the radio, then the board."""

import machine
import network

from restbeat_node.links import BOARD_MESSAGE_BYTES
from restbeat_node.mqtt import MqttLink

try:
    from typing import Any
except ImportError:
    pass

REJOIN_MS = 15_000  # joining and getting an address can take ten seconds
RESTART_RADIO_EVERY = 8  # such waits before the radio is turned off and on: a stalled one may still say it is connected
REBOOT_AFTER = 120  # such waits before the whole board restarts: half an hour
PIECE_BYTES = 512  # at a time: lwIP may wait for memory on a large write, and TLS holds up a soft timer
UTC_TIME = b"\x17\x0d"  # in DER, what comes before a time written as YYMMDDhhmmssZ


class WifiLink(MqttLink):
    """An MQTT link that also joins the Wi-Fi network, and keeps the date that TLS needs."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        broker = settings["mqtt"]
        context = None
        self._flashed = broker["flashed"]
        self._dates: list[tuple] = []
        if broker["ca"]:
            import tls  # `ssl` wraps it, and hides the callback

            context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
            context.verify_mode = tls.CERT_REQUIRED
            context.verify_callback = self._note_date
            for certificate in broker["ca"]:
                context.load_verify_locations(certificate)
            self._dates.append(self._flashed)
        login = broker["user"], broker["password"]
        super().__init__(settings["node"], broker["host"], broker["port"], *login, tls=context)
        self._piece_bytes = PIECE_BYTES
        self.message_bytes = BOARD_MESSAGE_BYTES
        self._wifi = settings["wifi"]
        self._wlan = network.WLAN(network.STA_IF)
        self._down_ms = self._waits = 0
        self._join(False)

    def poll(self, elapsed_ms: int) -> bytes:
        joined = self._wlan.isconnected()
        if self.connected():
            self._down_ms = self._waits = 0
        else:
            self._down_ms += elapsed_ms
            if self._down_ms >= REJOIN_MS:
                self._down_ms = 0
                self._waits += 1
                self._recover(joined)
        if joined:
            return super().poll(elapsed_ms)
        if self._connection:
            self.close()
        return b""

    def _connect(self) -> None:
        """Set the date, then connect.

        A board has no calendar, so it takes the flashing's date, or a later one if the broker's certificate is newer.
        """
        dates = self._dates
        self._dates = []
        if dates:
            machine.RTC().datetime(max(self._flashed, *dates))
        super()._connect()

    def _note_date(self, certificate: memoryview, depth: int) -> int:
        """Keep when a certificate became valid. This is called for each of a chain, and its 0 overrules no check."""
        for part in bytes(certificate).split(UTC_TIME):
            if part[:12].isdigit() and part[12:13] == b"Z":
                year, month, day, *clock = [int(part[at : at + 2]) for at in range(0, 12, 2)]
                self._dates.append(tuple([year + (2000 if year < 50 else 1900), month, day, 0] + clock + [0]))
                break
        return 0

    def _recover(self, joined: bool) -> None:
        print("restbeat:", (self.problem or "connecting") if joined else "cannot join the Wi-Fi network")
        if self._waits >= REBOOT_AFTER:
            machine.reset()
        if self._waits % RESTART_RADIO_EVERY == 0 or not joined:
            self.close()
            self._join(self._waits % RESTART_RADIO_EVERY == 0)

    def _join(self, restart: bool) -> None:
        wlan = self._wlan
        try:
            if wlan.active():
                wlan.disconnect()
            if restart:
                wlan.active(False)
                if hasattr(wlan, "deinit"):  # only this cuts the power to a Pico W's radio
                    wlan.deinit()
            wlan.active(True)
            wlan.config(pm=wlan.PM_NONE)  # with power saving, idle boards have become unreachable
            wlan.connect(self._wifi["ssid"], self._wifi["password"] or None)
        except (OSError, RuntimeError):  # an ESP32 raises these while it is still busy joining
            pass
