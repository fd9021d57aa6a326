"""Finding a face in a picture, and following the skin of its cheeks and forehead from frame to frame."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, morphological_gradient, uniform_filter

from restbeat.recording import Floats

Picture = NDArray[np.uint16]  # rows, columns, red green blue
WHITE = 65535

POINTS = 32  # across the face: fine enough to tell skin from hair, coarse enough to catch a quick move
SMALLEST_FACE = 1 / 8  # of the picture's shorter side: a smaller face has too little skin to average
VOTES = (8, 4)  # overlapping detections: a sure face comes before a larger pattern that only resembles one
LEAST_MATCH = 0.7  # correlation with the face as first seen, below which it has turned away or is covered
SKIN_TOLERANCE = 0.3  # hair, frames of glasses and glints differ from the skin's median colour by more than this share
CELLS, METERED = 20, 60  # the picture is cut into this many cells each way, and the light measured in this many
MOST_STEPS = 12
SETTLED, WILD = 0.001, 0.3  # steps, in face widths, so small that the face is found or so large that it is lost

# Places are complex numbers, x + iy. On the face they are in widths from its centre, so that `centre + size * place`
# shifts, scales and turns them into pixels.
_across = np.linspace(-0.5, 0.5, POINTS)
GRID = _across + 1j * _across[:, None]
FOREHEAD = (abs(GRID.real) < 0.25) & (abs(GRID.imag + 0.35) < 0.08)
CHEEKS = (abs(abs(GRID.real) - 0.24) < 0.12) & (abs(GRID.imag - 0.09) < 0.13)


class Face:
    """A face, aligned in each frame to how it first looked (Baker and Matthews' inverse compositional Lucas-Kanade).

    Colours are read at points fixed to the face, so the same skin is measured however the head shifts, tilts or nears.
    """

    def __init__(self, picture: Picture, centre: complex, width: float) -> None:
        self.centre = centre
        self.size = complex(width)
        self.width = width
        colours = self._look(self._soften(picture))
        patches = FOREHEAD | CHEEKS
        usual = np.median(colours[patches], axis=0)
        self.skin = patches & (abs(colours - usual) < SKIN_TOLERANCE * usual).all(axis=-1)
        self.has_skin = self.skin.sum() > patches.sum() / 4 and usual[0] > usual[1]
        self.cells = _cells(picture)
        self.light = np.zeros(3)
        self.first = _levelled(colours)
        dy, dx = np.gradient(self.first, _across, _across)
        slopes = [dx, dy, dx * GRID.real + dy * GRID.imag, dy * GRID.real - dx * GRID.imag]
        self.solver = np.linalg.pinv(np.reshape(slopes, (4, -1)).T)

    def follow(self, picture: Picture) -> Floats | None:
        """Move on a frame: logs of the skin's colour and of the light, then x, y, log width and tilt. None if lost."""
        soft = self._soften(picture)
        for _ in range(MOST_STEPS):
            colours = self._look(soft)
            seen = _levelled(colours)
            step = self.solver @ (seen - self.first).ravel()
            if not SETTLED < abs(step).max() < WILD:
                break
            self.size /= 1 + complex(*step[2:])
            self.centre -= self.size * complex(*step[:2])
        if np.mean(seen * self.first) < LEAST_MATCH:
            return None
        self._meter(picture)
        skin = np.log1p(colours[self.skin].mean(axis=0))
        place = self.centre / self.width
        shape = np.log(self.size / self.width)
        return np.array([*skin, *self.light, place.real, place.imag, shape.real, shape.imag])

    def _meter(self, picture: Picture) -> None:
        """Add up how the light changes, in the plainest cells away from the face: there, motion changes least."""
        before = self.cells
        self.cells = _cells(picture)
        green = (before + self.cells)[..., 1] / 2
        detail = morphological_gradient(np.log(green), 3)
        y, x = (np.mgrid[:CELLS, :CELLS] + 0.5) / CELLS
        on_face = abs(x * picture.shape[1] + 1j * y * picture.shape[0] - self.centre) < 0.8 * abs(self.size)
        blind = abs(green / WHITE - 0.5) > 0.45  # black or burnt out
        plainest = np.lexsort([detail.ravel(), blind.ravel(), on_face.ravel()])[:METERED]
        changes = np.sort(np.log(self.cells / before).reshape(-1, 3)[plainest], axis=0)
        self.light += changes[METERED // 4 : -METERED // 4].mean(axis=0)

    def _soften(self, picture: Picture) -> tuple[complex, NDArray[np.float32]]:
        """The corner of the area around the face, and that area blurred so that each pixel counts towards a point."""
        reach = 0.8 * abs(self.size)
        left, top = np.clip([self.centre.real - reach, self.centre.imag - reach], 0, np.array(picture.shape[1::-1]) - 2)
        area = picture[int(top) : int(top + 2 * reach) + 2, int(left) : int(left + 2 * reach) + 2]
        width = 2 * int(abs(self.size) / POINTS / 2 + 0.5) + 1
        planes = np.moveaxis(area, -1, 0).astype(np.float32, order="C")
        return complex(int(left), int(top)), uniform_filter(planes, (1, width, width))

    def _look(self, soft: tuple[complex, NDArray[np.float32]]) -> Floats:
        corner, planes = soft
        at = self.centre - corner + self.size * GRID
        return np.dstack([map_coordinates(plane, (at.imag, at.real), float, 1, "nearest") for plane in planes])


def find_face(picture: Picture) -> Face | None:
    """The largest upright face that looks at the camera, if there is one."""
    side = min(picture.shape[:2])
    least = max(24, int(side * SMALLEST_FACE))  # the cascade's own window is 24 pixels
    for votes in VOTES if side >= least else ():
        boxes = _cascade().detect_multi_scale(picture[..., 1] / WHITE, 1.15, 1, (least, least), (side, side), votes)
        for box in sorted(boxes, key=lambda box: -box["width"]):
            face = Face(picture, complex(box["c"] + box["width"] / 2, box["r"] + box["height"] / 2), box["width"])
            if face.has_skin:
                return face
    return None


@cache
def _cascade() -> Any:
    from skimage import data, feature

    return feature.Cascade(data.lbp_frontal_face_cascade_filename())


def _levelled(colours: Floats) -> Floats:
    """Brightness with the strength of the light taken out."""
    grey = colours @ np.ones(3)
    return (grey - grey.mean()) / (grey.std() + 1e-9)


def _cells(picture: Picture) -> Floats:
    rows = picture.shape[0] // CELLS
    columns = picture.shape[1] // CELLS
    bands = picture[: rows * CELLS, : columns * CELLS].reshape(CELLS, rows, CELLS, columns, 3).mean(axis=1)
    return 1 + bands.mean(axis=2)
