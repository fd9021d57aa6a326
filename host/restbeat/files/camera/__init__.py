"""Reading the pulse from a camera: a video, or the mean colour of each frame, becomes a `ppg` channel."""

from restbeat.files.camera.fingertip import from_colours
from restbeat.files.camera.video import read_video

__all__ = ["from_colours", "read_video"]
