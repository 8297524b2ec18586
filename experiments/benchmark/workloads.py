"""The pictures and the starting points that every solver gets."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Coding(NamedTuple):
    """One coding problem, and the objective that counts as solving it."""

    image: np.ndarray
    mask: np.ndarray | None
    filters: np.ndarray
    beta: float
    target: float


def fruit_folder() -> Path | None:
    folder = Path(os.environ.get("SCSC_DATA", "data/raw")) / "fruit"
    return folder if folder.is_dir() else None


def shipped_photos() -> list[np.ndarray]:
    """Five grey photos that scikit-image installs."""
    from skimage import color, data

    colour = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket()]
    return [data.camera() / 255, *map(color.rgb2gray, colour)]


def pictures() -> np.ndarray:
    """Ten contrast-normalised pictures of 100x100: ``fruit``, or halves of shipped photos."""
    from skimage.transform import resize

    import scsc

    if folder := fruit_folder():
        plain = [scsc.read_image(path) for path in sorted(folder.glob("*.jpg"))]
    else:
        plain = [h for photo in shipped_photos() for h in np.hsplit(resize(photo, (100, 200)), 2)]
    return np.array(scsc.ContrastNormalizer().transform(plain), np.float32)


def mosaic(images: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """One large picture with the statistics of the small ones."""
    return np.block([[images[(i + j) % len(images)] for j in range(cols)] for i in range(rows)])


def first_filters(count: int = 100, size: int = 11) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal((count, size, size))
    return (noise / np.linalg.norm(noise, axis=(1, 2), keepdims=True)).astype(np.float32)
