"""Choose the scale, the features and the mirrors, by validating briefly trained read-outs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scsc.counting.density import DensityModel
from scsc.counting.dictionary import learn_extractor
from scsc.counting.features import FEATURES, ChannelMixer, FeatureExtractor
from scsc.counting.learning import STEP_PIXELS, fit_network
from scsc.counting.scenes import VIEWS, Scene
from scsc.counting.sums import fit_correction, no_correction
from scsc.counting.tiles import Tiles
from scsc.counting.validation import SPACINGS, Validation
from scsc.models.estimators import Callback
from scsc.solvers.threads import Map

# The side of a typical object that the read-out is built for, in working pixels.
WORKING_SIZE = 10
# Enlarging by more would show nothing new, and the time grows with the square of the factor.
_LARGEST_ZOOM = 2.0
# The search for a scale takes at most this many steps of this factor, in one direction.
_ZOOM_STEP, _MOST_ZOOM_STEPS = 2**0.5, 3
# A brief read-out takes this share of the steps, and is judged on this many working pixels.
_BRIEF_SHARE, _JUDGED_PIXELS = 0.12, 250_000
# The AP of a brief read-out is noisy, and favours whatever is learned soonest, such as a small
# scale or few features. So another choice wins only if its AP is higher by this margin, and by at
# least the worth of two objects.
_MARGIN = 0.08
# This view turns a picture by 90 degrees. If AP drops in it, the objects have a right way up.
_QUARTER_TURN = 6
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
    exclusive: np.ndarray
    parallel: Map

    def extractor(
        self, tiles: Tiles, features: str, callback: Callback | None = None
    ) -> FeatureExtractor:
        """Learn the filters. ``features="auto"`` means colour if the pictures have any."""
        some = [t.zoomed(tiles.zoom) for t in tiles.sample(_MEASURED_PIXELS, with_objects=1).cut()]
        mixer = ChannelMixer.measure(some, self.object_size * tiles.zoom)
        if features == "auto":
            features = "colour" if mixer.has_colour else "brightness"
        return learn_extractor(self.settings, some, mixer, features, callback)

    def fit(
        self,
        extractor: FeatureExtractor,
        tiles: Tiles,
        mirrors: str,
        steps: int,
        start: DensityModel | None = None,
    ) -> DensityModel:
        views, seed = VIEWS[mirrors], self.settings["seed"]
        first = start.weights if start else None
        weights = fit_network(
            extractor, tiles, len(self.exclusive), views, steps, seed, self.parallel, first
        )
        # Counting averages over only two views, because each one codes the picture again.
        return DensityModel(extractor, weights, no_correction(weights), tiles.zoom, views[:2])

    def with_correction(self, model: DensityModel, tiles: Tiles, mirrors: str) -> DensityModel:
        correction = fit_correction(
            model.extractor, model.weights, tiles, VIEWS[mirrors], self.parallel
        )
        return replace(model, correction=correction)

    def validation(self, model: DensityModel, tiles: Tiles) -> Validation:
        return Validation.of(model, tiles, self.exclusive, self.dot_size, self.parallel)

    def choose(self, first: Choice, train: Sequence[Scene], held_out: Tiles) -> Choice:
        """Start from ``first``, and change each automatic setting if validation clearly says so."""
        keys, judged = self.settings["counter"], held_out.sample(_JUDGED_PIXELS)
        steps = max(1, round(_BRIEF_SHARE * keys["steps"]))
        margin = max(_MARGIN, 2 / judged.n_objects)
        tried: dict[Choice, tuple[DensityModel, float]] = {}

        def quality(choice: Choice) -> float:
            if choice not in tried:
                tiles = Tiles.of(train, choice.zoom).sample(steps * STEP_PIXELS)
                model = self.fit(
                    self.extractor(tiles, choice.features), tiles, choice.mirrors, steps
                )
                tried[choice] = model, self._quality(model, 0, judged)
            return tried[choice][1]

        best = first
        for factor in (1 / _ZOOM_STEP, _ZOOM_STEP) if keys["scale"] == "auto" else ():
            for _ in range(_MOST_ZOOM_STEPS if best == first else 0):
                other = best._replace(zoom=round(best.zoom * factor, 9))
                # Nothing can beat an AP that is within the margin of 1.
                cannot_win = other.zoom > _LARGEST_ZOOM or quality(best) + margin >= 1
                if cannot_win or quality(other) <= quality(best) + margin:
                    break
                best = other
        if keys["features"] == "auto" and quality(best) + margin < 1:
            richest = FEATURES.index(tried[best][0].extractor.features)
            other = max((best._replace(features=name) for name in FEATURES[:richest]), key=quality)
            best = other if quality(other) > quality(best) + margin else best
        if keys["mirrors"]:
            upright = quality(best)
            if self._quality(tried[best][0], _QUARTER_TURN, judged) >= upright - margin:
                best = best._replace(mirrors="all")
        return best

    def _quality(self, model: DensityModel, view: int, tiles: Tiles) -> float:
        # The least distance between peaks is the same in the file's pixels at every scale. If it
        # were not, enlarging would always win where objects overlap, because it separates their
        # peaks. The density counts such objects just as well without being enlarged.
        spacing = max(1, round(SPACINGS[0] * model.zoom / tiles.zoom))
        return self.validation(replace(model, views=(view,)), tiles).average_precision(spacing)
