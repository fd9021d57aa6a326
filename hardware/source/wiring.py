"""Diagrams of the wiring between modules, from the firmware's table of kits and boards."""

from schemdraw import elements

from hardware.source.netlist import CIRCUITS, circuit_of
from hardware.source.sheet import Point, Sheet
from restbeat_node.kits import ADDR_PIN, BOARDS, KITS

SENSORS = {
    ("bed", "bcg"): "Air tube under\nthe mattress",
    ("bed", "ppg"): "Finger sensor\n(optional)",
    ("bed", "fsr_bed"): "Pad under\nthe mattress",
    ("chair", "pcg"): "Stethoscope head\nin the backrest",
    ("chair", "bcg"): "Stethoscope head\nin the seat, right",
    ("chair", "bcg2"): "Stethoscope head\nin the seat, left",
    ("chair", "fsr_back"): "Pad on\nthe backrest",
    ("chair", "fsr_seat"): "Pad on\nthe seat",
}
PICO_GPIO_PINS = (1, 2, 4, 5, 6, 7, 9, 10, 11, 12, 14, 15, 16, 17, 19, 20, 21, 22, 24, 25, 26, 27, 29)  # GP0 first
PI_GPIO_PINS = {2: 3, 3: 5}  # the header's pin, by GPIO number
COLOURS = {"5V": "darkorange", "VDD": "red", "GND": "black", "SDA": "blue", "SCL": "green"}


def board_pins(name: str) -> dict[str, str]:
    """The label, with its number on the header where that is known, of each of the four pins that are wired."""
    board = BOARDS[name]
    if name.startswith("pico"):
        power = "VBUS (pin 40)"
        ground = "GND (pin 38)"
        sda, scl = (f"GP{gpio} (pin {PICO_GPIO_PINS[int(gpio)]})" for gpio in (board.sda, board.scl))
    elif name == "pi":
        power = "5V (pin 2)"
        ground = "GND (pin 6)"
        sda, scl = (f"GPIO{gpio} (pin {PI_GPIO_PINS[int(gpio)]})" for gpio in (board.sda, board.scl))
    else:
        power = "5V, USB or VIN"
        ground = "GND"
        sda, scl = (f"GPIO{pin}" if isinstance(pin, int) else pin for pin in (board.sda, board.scl))
    return {"5V": power, "GND": ground, "SDA": sda, "SCL": scl}


def draw_board(name: str) -> Sheet:
    """Power and I2C, from one board to the ADCs."""
    sheet = Sheet()
    labels = board_pins(name)
    levels = {"VDD": 0.0, "GND": -3.0, "SDA": -4.0, "SCL": -5.0}
    sheet.box((0, 2), 5.5, 7.8, BOARDS[name].title)
    for signal, label in labels.items():
        _pin(sheet, "board", label, (5.5, levels.get(signal, 0)), "right")

    sheet.box((9.5, 1.8), 4, 3.2, "LP2950-3.3")
    _pin(sheet, "regulator", "3 IN", (9.5, 0), "left")
    _pin(sheet, "regulator", "OUT 1", (13.5, 0), "right")
    _pin(sheet, "regulator", "2 GND", (11.5, -1.4), "bottom")
    sheet.wire((5.5, 0), (7, 0), (9.5, 0), colour=COLOURS["5V"])
    sheet.wire((11.5, -1.4), (11.5, -3))
    for capacitor, x in ("Cin", 7), ("Cout", 14.5):
        sheet.part(elements.Capacitor2(polar=True), capacitor, "10 µF", (x, 0), (x, -3))
        sheet.dots((x, 0), (x, -3), (11.5, -3))

    stops = {"VDD": [13.5, 14.5], "GND": [5.5, 7, 11.5, 14.5], "SDA": [5.5], "SCL": [5.5]}
    for n, (address, tied_to) in enumerate(ADDR_PIN.items()):
        left = 17 + 8.5 * n
        adc = f"{address:#x}"
        sheet.box((left, -6.5), 7.5, 2.8, "")
        note = "\nin kits that have two" if n else ""
        sheet.text((left + 3.75, -8.3), f"ADC at {adc}{note}")
        for step, pin in enumerate([*levels, "ADDR"]):
            x = left + 0.8 + 1.45 * step
            signal = tied_to if pin == "ADDR" else pin
            _pin(sheet, adc, pin, (x, -6.5), "top")
            sheet.wire((x, -6.5), (x, levels[signal]), colour=COLOURS[signal])
            sheet.dots((x, levels[signal]), colour=COLOURS[signal])
            stops[signal].append(x)
    for signal, text in ("VDD", "3V3A"), ("GND", "GND"):
        stops[signal].append(33.5)
        sheet.text((33.8, levels[signal]), f"{text}, to\nevery circuit", "left")
    for signal, xs in stops.items():
        sheet.wire(*((x, levels[signal]) for x in xs), colour=COLOURS[signal])
    sheet.text((0, -8.3), "Wires join only at dots. The board's own 3.3 V pin is not used.", "left")
    return sheet


def draw_kit(kit: str, adc: str) -> Sheet:
    """Each sensor, through its circuit, to its ADC's input."""
    sheet = Sheet()
    y = 0.0
    sheet.text((0, 3.3), f"The {kit} kit on the {adc.upper()}", "left", 18)
    for address in sorted({each.adc for each in KITS[kit, adc]}):
        used = [each for each in KITS[kit, adc] if each.adc == address]
        title = f"{adc.upper()} at {address:#x}\nADDR to {ADDR_PIN[address]}"
        sheet.box((17, y + 2), 5, 2.2 * len(used) + 1.6, title)
        for each in used:
            sheet.box((0, y + 0.8), 4.5, 1.6, SENSORS[kit, each.channel])
            sheet.box((7.5, y + 0.8), 5, 1.6, CIRCUITS[circuit_of(each.channel)])
            sheet.wire((4.5, y), (7.5, y))
            wires = 3 if each.channel == "ppg" else 2
            sheet.text((6, y + 0.35), f"{wires} wires", size=10)
            sheet.text((12.7, y - 0.35), "OUT", "left", 10)
            sheet.wire((12.5, y), (17, y))
            sheet.text((14.75, y + 0.35), each.channel)
            sheet.pins[each.channel, "OUT"] = (12.5, y)
            _pin(sheet, f"{address:#x}", f"A{each.pin}", (17, y), "left")
            y -= 2.2
        spare = [f"A{pin}" for pin in range(4) if pin not in {each.pin for each in used}]
        if spare:
            sheet.text((17.2, y + 1), f"{', '.join(spare)} to GND", "left")
        y -= 2.2
    sheet.text((0, y + 1.8), "Each circuit and ADC also takes 3V3A and GND: see the board's diagram.", "left")
    return sheet


def _pin(sheet: Sheet, module: str, label: str, at: Point, edge: str) -> None:
    dx, dy = {"left": (0.2, 0), "right": (-0.2, 0), "top": (0, -0.4), "bottom": (0, 0.4)}[edge]
    sheet.text((at[0] + dx, at[1] + dy), label, edge if dx else "center")
    sheet.pins[module, label] = at
