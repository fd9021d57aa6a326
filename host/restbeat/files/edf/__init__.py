"""Reading and writing EDF, EDF+ and BDF (edfplus.info/specs), a few records at a time so that memory stays flat.

No one library reads what recorders leave. pyEDFlib refuses a discontinuous file (EDF+D), and one that is unfinished or
cut short. edfio and MNE open those, but close up the breaks in EDF+D, which moves every later sample in time; MNE also
resamples all channels to the fastest rate. To write, edfio builds the whole file in memory, and MNE writes through
edfio. pyEDFlib can write in pieces, but would be a compiled dependency for that alone. The tests use pyEDFlib and MNE
to check this package.
"""

from restbeat.files.edf.reader import read_edf
from restbeat.files.edf.writer import write_edf

__all__ = ["read_edf", "write_edf"]
