"""Loading and saving a blood-pressure calibration as a JSON file."""

from pathlib import Path

from restbeat.errors import InputError
from restbeat.files.atomic import write_atomically
from restbeat.files.text import read_text
from restbeat.pressure import Model

MAX_MODEL_BYTES = 10_000_000  # a model takes about 50 kB, and under 1 MB with every reading in another posture


def load_model(path: str | Path) -> Model:
    """The model that `save_model` wrote."""
    path = Path(path)
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise InputError(f"{path}: too large to be a model; give the file that `restbeat calibrate` wrote")
    text = read_text(path)
    try:
        return Model.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def save_model(model: Model, path: str | Path) -> None:
    """Write the model whole or not at all, so that a failure leaves an earlier one in place."""
    path = Path(path).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, [f"{model.to_json()}\n".encode()])
