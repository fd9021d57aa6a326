"""Readers and writers of the files that people have: recordings, cuff exports, results and models.

A new recording format is a module here, like `wav.py`, whose reader returns a `RecordingFile`, and a branch that
recognises it in `_read` of `recording_formats.py`. If `tables.OTHER_FORMATS` refuses its first bytes,
take them out there.

A new cuff format is a module in `cuff/`, like `cuff/apple.py`, whose reader returns a list of `Entry`, and a branch in
`cuff/formats.py`. A table that only has other column labels needs neither: add its words to `words.py`.
"""

from restbeat.files.cuff import CuffFile, read_cuff
from restbeat.files.labels import RecordingFile
from restbeat.files.recording_formats import read_recording

__all__ = ["CuffFile", "RecordingFile", "read_cuff", "read_recording"]
