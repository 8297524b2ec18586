"""A set of labelled pictures as tiles that are read on demand, so that memory stays bounded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from scsc.counting.scenes import Scene, Window, windows

# A tile's longest side and the width of the context that is coded with it, in working pixels.
_SIDE, _CONTEXT = 256, 16


class _Tile(NamedTuple):
    scene: int
    window: Window
    pixels: float
    n_objects: int


@dataclass(frozen=True)
class Tiles:
    """The parts of ``scenes`` that have known labels, as tiles that will be resized by ``zoom``."""

    scenes: Sequence[Scene]
    zoom: float
    tiles: list[_Tile]

    @classmethod
    def of(cls, scenes: Sequence[Scene], zoom: float) -> Self:
        tiles = []
        for index, scene in enumerate(scenes):
            if not scene.known.any():
                continue
            rows, cols = np.rint(scene.counted[:, 1:3]).clip(0, np.subtract(scene.known.shape, 1)).T
            for down, across in windows(scene.known.shape, _SIDE / zoom):
                if pixels := np.count_nonzero(scene.known[down, across]):
                    inside = (down.start <= rows) & (rows < down.stop)
                    inside &= (across.start <= cols) & (cols < across.stop)
                    tiles.append(_Tile(index, (down, across), pixels * zoom**2, int(inside.sum())))
        return cls(scenes, zoom, tiles)

    @property
    def pixels(self) -> float:
        """The number of working pixels whose labels are known."""
        return sum(tile.pixels for tile in self.tiles)

    @property
    def n_objects(self) -> int:
        return sum(tile.n_objects for tile in self.tiles)

    def sample(self, pixels: float, *, with_objects: float = 0.5) -> Self:
        """Tiles of about this many working pixels, of which at least this share hold objects.

        The draw is fixed, so that the settings under comparison see the same tiles.
        """
        count = ceil(len(self.tiles) * min(pixels / self.pixels, 1))
        shuffled = [self.tiles[i] for i in np.random.default_rng(0).permutation(len(self.tiles))]
        first = [tile for tile in shuffled if tile.n_objects][: ceil(with_objects * count)]
        rest = [tile for tile in shuffled if tile not in first] if with_objects < 1 else []
        return replace(self, tiles=(first + rest)[:count])

    def cut(self, chosen: Sequence[int] | None = None) -> Iterator[Scene]:
        """The chosen tiles, or all, with their context and not resized. Each scene is read once."""
        read = lru_cache(maxsize=1)(self.scenes.__getitem__)
        tiles = self.tiles if chosen is None else [self.tiles[number] for number in chosen]
        for tile in sorted(tiles, key=lambda tile: tile.scene):
            yield read(tile.scene).tile(tile.window, ceil(_CONTEXT / self.zoom))
