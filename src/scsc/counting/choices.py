"""Choose the scale, the features and the mirrors, by briefly trained read-outs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scsc.counting.density import DensityModel
from scsc.counting.dictionary import learn_encoder
from scsc.counting.features import FEATURES, Encoder, Palette
from scsc.counting.learning import STEP_PIXELS, fit_network
from scsc.counting.scenes import VIEWS, Scene
from scsc.counting.sums import fit_correction, no_correction
from scsc.counting.tiles import Tiles
from scsc.counting.validation import SPACINGS, Trial
from scsc.models.estimators import Callback
from scsc.solvers.threads import Map

# The side of a typical object that the read-out is built for, in working pixels.
WORKING_SIZE = 10
# Enlarging more would show nothing new, and costs its square in time.
_LARGEST_ZOOM = 2.0
_ZOOM_STEP, _MOST_ZOOM_STEPS = 2**0.5, 3
# A brief read-out takes this share of the steps, and is judged on this many working pixels.
_BRIEF, _JUDGED_PIXELS = 0.12, 250_000
# Its AP is noisy, and favours what is learned soonest, such as a small scale or few features. So a
# choice changes only for this much AP, or for two objects if that is more.
_MARGIN = 0.08
# The view in which objects that have a right way up are on their side.
_TURNED = 6
# Filters, contrast and colours are measured on tiles of this many working pixels.
_MEASURED_PIXELS = 500_000


class Choice(NamedTuple):
    """``features`` is one of ``FEATURES``, and ``mirrors`` one of ``VIEWS``."""

    zoom: float
    features: str
    mirrors: str


def first_zoom(object_size: float) -> float:
    """The power of ``2 ** 0.25`` that brings objects nearest to the working size."""
    return min(2 ** (round(4 * np.log2(WORKING_SIZE / object_size)) / 4), _LARGEST_ZOOM)


@dataclass(frozen=True)
class Trainer:
    """Fits density models to one dataset. Sizes are in the pixels of its scenes."""

    settings: Mapping[str, Any]
    object_size: float
    dot_size: float | None
    rivals: np.ndarray
    parallel: Map

    def encoder(self, tiles: Tiles, features: str, callback: Callback | None = None) -> Encoder:
        """With ``features="auto"``, it has all that the pictures have."""
        some = [t.zoomed(tiles.zoom) for t in tiles.sample(_MEASURED_PIXELS, with_objects=1).cut()]
        palette = Palette.measure(some, self.object_size * tiles.zoom)
        if features == "auto":
            features = "colour" if palette.has_colour else "brightness"
        return learn_encoder(self.settings, some, palette, features, callback)

    def fit(
        self,
        encoder: Encoder,
        tiles: Tiles,
        mirrors: str,
        steps: int,
        start: DensityModel | None = None,
    ) -> DensityModel:
        views, seed = VIEWS[mirrors], self.settings["seed"]
        first = start.weights if start else None
        weights = fit_network(
            encoder, tiles, len(self.rivals), views, steps, seed, self.parallel, first
        )
        # Each view costs another coding of every picture that is counted.
        return DensityModel(encoder, weights, no_correction(weights), tiles.zoom, views[:2])

    def with_sums(self, model: DensityModel, tiles: Tiles, mirrors: str) -> DensityModel:
        correction = fit_correction(
            model.encoder, model.weights, tiles, VIEWS[mirrors], self.parallel
        )
        return replace(model, correction=correction)

    def trial(self, model: DensityModel, tiles: Tiles) -> Trial:
        return Trial.of(model, tiles, self.rivals, self.dot_size, self.parallel)

    def choose(self, first: Choice, train: Sequence[Scene], held_out: Tiles) -> Choice:
        """``first``, with each choice that is free changed where validation clearly favours it."""
        keys, judged = self.settings["counter"], held_out.sample(_JUDGED_PIXELS)
        steps = max(1, round(_BRIEF * keys["steps"]))
        margin = max(_MARGIN, 2 / judged.n_objects)
        tried: dict[Choice, tuple[DensityModel, float]] = {}

        def quality(choice: Choice) -> float:
            if choice not in tried:
                tiles = Tiles.of(train, choice.zoom).sample(steps * STEP_PIXELS)
                model = self.fit(self.encoder(tiles, choice.features), tiles, choice.mirrors, steps)
                tried[choice] = model, self._quality(model, 0, judged)
            return tried[choice][1]

        best = first
        for factor in (1 / _ZOOM_STEP, _ZOOM_STEP) if keys["scale"] == "auto" else ():
            for _ in range(_MOST_ZOOM_STEPS if best == first else 0):
                other = best._replace(zoom=round(best.zoom * factor, 9))
                # Nothing can beat an AP that is within the margin of 1.
                hopeless = other.zoom > _LARGEST_ZOOM or quality(best) + margin >= 1
                if hopeless or quality(other) <= quality(best) + margin:
                    break
                best = other
        if keys["features"] == "auto" and quality(best) + margin < 1:
            richest = FEATURES.index(tried[best][0].encoder.features)
            other = max((best._replace(features=name) for name in FEATURES[:richest]), key=quality)
            best = other if quality(other) > quality(best) + margin else best
        if keys["mirrors"]:
            upright = quality(best)
            if self._quality(tried[best][0], _TURNED, judged) >= upright - margin:
                best = best._replace(mirrors="all")
        return best

    def _quality(self, model: DensityModel, view: int, tiles: Tiles) -> float:
        # Peaks are as far apart in the files at every scale. Otherwise enlarging would always win
        # where objects overlap, although the density counts those as well without it.
        spacing = max(1, round(SPACINGS[0] * model.zoom / tiles.zoom))
        return self.trial(replace(model, views=(view,)), tiles).average_precision(spacing)
