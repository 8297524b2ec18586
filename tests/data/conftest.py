"""Folders of photos and labels, written from a description."""

import json

import numpy as np
import pytest
from configs import config
from PIL import Image

from scsc.datasets import open_dataset

FOLDER_KEYS = dict(config("dataset=folder", "dataset.path=x").dataset)


@pytest.fixture
def export(tmp_path):
    """Write files and open them as a dataset. None stands for a photo of 40x32; other contents
    are an array, a picture, text, bytes, JSON, or a function that writes to a path."""
    rng = np.random.default_rng(0)

    def write(files, **keys):
        for name, content in files.items():
            (path := tmp_path / "set" / name).parent.mkdir(parents=True, exist_ok=True)
            if content is None:
                content = rng.integers(0, 256, (32, 40), np.uint8)
            if isinstance(content, np.ndarray):
                content = Image.fromarray(content)
            if isinstance(content, Image.Image):
                content.save(path)
            elif callable(content):
                content(path)
            elif isinstance(content, bytes):
                path.write_bytes(content)
            else:
                text = content if isinstance(content, str) else json.dumps(content)
                path.write_text(text, "utf-8")
        return open_dataset(FOLDER_KEYS | {"path": str(tmp_path / "set")} | keys)

    return write
