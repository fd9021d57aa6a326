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
MIN_FACE_SHARE = 1 / 8  # of the picture's shorter side: a smaller face has too little skin to average
CASCADE_PIXELS = 24  # the detector's own window, and so the smallest face that it can find
CASCADE_SCALE_STEP = 1.15  # from one size of face that it tries to the next
MIN_DETECTIONS = (8, 4)  # that overlap, tried in turn: a sure face comes before a larger pattern that resembles one
MIN_MATCH = 0.7  # correlation with the face as first seen, below which it has turned away or is covered
SKIN_TOLERANCE = 0.3  # hair, frames of glasses and glints differ from the skin's median colour by more than this share
MIN_SKIN_SHARE = 0.25  # of the forehead and cheeks must be of one colour, or the detection is taken as false
FACE_REACH = 0.8  # face widths from its centre: takes in the corners of its square, however it is tilted
CELLS = 20  # the picture is cut into this many cells each way
LIGHT_CELLS = 60  # the light is measured in this many of them
MAX_FROM_MID_GREY = 0.45  # of white: a cell further from it is black or burnt out, and cannot follow the light
MAX_ALIGNMENT_STEPS = 12  # bounds the work on one frame
MIN_ALIGNMENT_STEP = 0.001  # in face widths: at a smaller step the face is found
MAX_ALIGNMENT_STEP = 0.3  # and at a larger one it is lost

# Places are complex numbers, x + iy. On the face they are in widths from its centre, so that `centre + size * place`
# shifts, scales and turns them into pixels.
_across = np.linspace(-0.5, 0.5, POINTS)
GRID = _across + 1j * _across[:, None]
FOREHEAD = (abs(GRID.real) < 0.25) & (abs(GRID.imag + 0.35) < 0.08)
CHEEKS = (abs(abs(GRID.real) - 0.24) < 0.12) & (abs(GRID.imag - 0.09) < 0.13)


class Face:
    """A face, aligned in each frame to how it first looked (Baker and Matthews' inverse compositional Lucas-Kanade).

    Colours are read at points fixed to the face, so the same skin is measured however the head shifts, tilts or nears.
    scikit-image's registration gives a shift alone or a dense flow, not a shift, scale and tilt together.
    """

    def __init__(self, picture: Picture, centre: complex, width: float) -> None:
        self.centre = centre
        self.size = complex(width)
        self.width = width
        colours = self._grid_colours(self._blurred(picture))
        patches = FOREHEAD | CHEEKS
        usual = np.median(colours[patches], axis=0)
        self.skin = patches & (abs(colours - usual) < SKIN_TOLERANCE * usual).all(axis=-1)
        self.has_skin = self.skin.sum() > MIN_SKIN_SHARE * patches.sum() and usual[0] > usual[1]
        self.cells = _cells(picture)
        self.light = np.zeros(3)
        self.template = _normalised(colours)
        dy, dx = np.gradient(self.template, _across, _across)
        slopes = [dx, dy, dx * GRID.real + dy * GRID.imag, dy * GRID.real - dx * GRID.imag]
        self.solver = np.linalg.pinv(np.reshape(slopes, (4, -1)).T)

    def follow(self, picture: Picture) -> Floats | None:
        """Move on a frame: logs of the skin's colour and of the light, then x, y, log width and tilt. None if lost."""
        blurred = self._blurred(picture)
        for _ in range(MAX_ALIGNMENT_STEPS):
            colours = self._grid_colours(blurred)
            seen = _normalised(colours)
            step = self.solver @ (seen - self.template).ravel()
            if not MIN_ALIGNMENT_STEP < abs(step).max() < MAX_ALIGNMENT_STEP:
                break
            self.size /= 1 + complex(*step[2:])
            self.centre -= self.size * complex(*step[:2])
        if np.mean(seen * self.template) < MIN_MATCH:
            return None
        self._measure_light(picture)
        skin = np.log1p(colours[self.skin].mean(axis=0))
        place = self.centre / self.width
        shape = np.log(self.size / self.width)
        return np.array([*skin, *self.light, place.real, place.imag, shape.real, shape.imag])

    def _measure_light(self, picture: Picture) -> None:
        """Add up how the light changes, in the plainest cells away from the face: there, motion changes least."""
        before = self.cells
        self.cells = _cells(picture)
        green = (before + self.cells)[..., 1] / 2
        detail = morphological_gradient(np.log(green), 3)
        y, x = (np.mgrid[:CELLS, :CELLS] + 0.5) / CELLS
        places = x * picture.shape[1] + 1j * y * picture.shape[0]
        on_face = abs(places - self.centre) < FACE_REACH * abs(self.size)
        clipped = abs(green / WHITE - 0.5) > MAX_FROM_MID_GREY
        plainest = np.lexsort([detail.ravel(), clipped.ravel(), on_face.ravel()])[:LIGHT_CELLS]
        changes = np.sort(np.log(self.cells / before).reshape(-1, 3)[plainest], axis=0)
        self.light += changes[LIGHT_CELLS // 4 : -LIGHT_CELLS // 4].mean(axis=0)

    def _blurred(self, picture: Picture) -> tuple[complex, NDArray[np.float32]]:
        """The corner of the area around the face, and that area blurred so that each pixel counts towards a point."""
        reach = FACE_REACH * abs(self.size)
        left, top = np.clip([self.centre.real - reach, self.centre.imag - reach], 0, np.array(picture.shape[1::-1]) - 2)
        area = picture[int(top) : int(top + 2 * reach) + 2, int(left) : int(left + 2 * reach) + 2]
        width = 2 * int(abs(self.size) / POINTS / 2 + 0.5) + 1
        planes = np.moveaxis(area, -1, 0).astype(np.float32, order="C")
        return complex(int(left), int(top)), uniform_filter(planes, (1, width, width))

    def _grid_colours(self, blurred: tuple[complex, NDArray[np.float32]]) -> Floats:
        """The colour at each point of `GRID`, where the face now is."""
        corner, planes = blurred
        at = self.centre - corner + self.size * GRID
        return np.dstack([map_coordinates(plane, (at.imag, at.real), float, 1, "nearest") for plane in planes])


def find_face(picture: Picture) -> Face | None:
    """The largest upright face that looks at the camera, if there is one."""
    side = min(picture.shape[:2])
    smallest = max(CASCADE_PIXELS, int(side * MIN_FACE_SHARE))
    if side < smallest:
        return None
    for min_detections in MIN_DETECTIONS:
        boxes = _cascade().detect_multi_scale(
            img=picture[..., 1] / WHITE,
            scale_factor=CASCADE_SCALE_STEP,
            step_ratio=1,
            min_size=(smallest, smallest),
            max_size=(side, side),
            min_neighbor_number=min_detections,
        )
        for box in sorted(boxes, key=lambda box: -box["width"]):
            face = Face(picture, complex(box["c"] + box["width"] / 2, box["r"] + box["height"] / 2), box["width"])
            if face.has_skin:
                return face
    return None


@cache
def _cascade() -> Any:
    from skimage import data, feature

    return feature.Cascade(data.lbp_frontal_face_cascade_filename())


def _normalised(colours: Floats) -> Floats:
    """Brightness with the strength of the light taken out."""
    grey = colours @ np.ones(3)
    return (grey - grey.mean()) / (grey.std() + 1e-9)


def _cells(picture: Picture) -> Floats:
    """The mean colour of each cell, plus 1 so that black has a logarithm."""
    rows = picture.shape[0] // CELLS
    columns = picture.shape[1] // CELLS
    bands = picture[: rows * CELLS, : columns * CELLS].reshape(CELLS, rows, CELLS, columns, 3).mean(axis=1)
    return 1 + bands.mean(axis=2)
