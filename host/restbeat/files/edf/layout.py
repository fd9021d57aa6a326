"""The fields of an EDF header, and what restbeat adds in its free text.

The header's eight characters cannot hold every rate or gain, and it has no time zone. So the recording field ends
in `restbeat-1 UTC+01:00`, each signal's transducer field is `rate_hz=250.0013 samples=7200000`, and its prefilter
field is `gain=0.000125 offset=0.0`. Other programs use the rounded figures in the standard fields.
"""

VERSION = 1  # of what restbeat adds
BLOCK_BYTES = 256  # the header has one block for the file and one for each signal
FILE_FIELDS = {  # each with its width in bytes
    "version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8,
    "header size": 8, "kind": 44, "records": 8, "record duration": 8, "signals": 4,
}  # fmt: skip
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "prefilter": 80, "samples per record": 8, "reserved": 32,
}  # fmt: skip
DIGITAL_MIN = -32768
DIGITAL_MAX = 32767
GAP = "BAD_no_signal@@"  # followed by the channel. MNE leaves out what starts with BAD, on the channel after @@


def eight_characters(value: float) -> str:
    """The closest spelling of a number that fits a header field."""
    spellings = [f"{value:.{digits}{style}}" for style in "fg" for digits in range(8)]
    return min((text for text in spellings if len(text) <= 8), key=lambda text: (abs(float(text) - value), len(text)))


def physical_range(gain: float, offset: float) -> tuple[str, str]:
    """The header's physical minimum and maximum, which must differ, for 16-bit counts on this scale."""
    low = eight_characters(DIGITAL_MIN * gain + offset)
    high = eight_characters(DIGITAL_MAX * gain + offset)
    if float(high) == float(low):
        high = eight_characters(float(low) + abs(float(low)) / 50 + 1e-6)  # enough to show in eight characters
    return low, high
