"""Train a counter from a prepared dataset, and say what was chosen. It sees no test image."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from scsc.counting.choices import WORKING_SIZE, Choice, Trainer, first_zoom
from scsc.counting.counter import TrainedCounter
from scsc.counting.exposure import Exposure
from scsc.counting.features import FEATURES
from scsc.counting.learning import STEP_PIXELS
from scsc.counting.scenes import Scene
from scsc.counting.settings import warn_of_unused
from scsc.counting.survey import object_size, rival_classes
from scsc.counting.tiles import Tiles
from scsc.counting.validation import ClassRule, carve
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.estimators import Callback
from scsc.solvers.threads import thread_map
from scsc.workflow.prepared import Lazy, Prepared
from scsc.workflow.trained import Threshold

# The validation tiles that choose how to count have about this many working pixels.
_JUDGED_PIXELS = 2_000_000
# Validation images with fewer objects than this are too few to choose anything by.
_FEWEST_OBJECTS = 4
# The share of further steps in which the read-out also learns from the strips that were held out.
_LAST_STEPS = 0.25
_MOST_PASSES = 30


def train_counter(
    settings: Mapping[str, Any], prepared: Prepared, callback: Callback | None = None
) -> TrainedCounter:
    """``callback`` follows the fit of the final filters."""
    keys, scenes = settings["counter"], Lazy(Scene.of, prepared.train)
    objects = [scene.counted for scene in scenes]
    if not sum(map(len, objects)):
        raise InputError(
            "experiment=count needs training images with labelled objects: boxes, masks or dots. "
            "scsc inspect shows what was read"
        )
    warn_of_unused(settings)
    size = object_size(scenes)
    zoom = first_zoom(size) if keys["scale"] == "auto" else keys["scale"] / prepared.scale
    choice = Choice(zoom, keys["features"], "left-right" if keys["mirrors"] else "none")
    dot_size = None if settings["dataset"]["point_radius"] else max(size, WORKING_SIZE / 2)
    rivals = rival_classes(objects, len(prepared.classes), size)
    train, held_out, source = _parts(scenes, Lazy(Scene.of, prepared.val), zoom)

    with thread_map(checks.threads(settings["n_jobs"])) as parallel:
        trainer = Trainer(settings, size, dot_size, rivals, parallel)
        if source != "training":
            choice = trainer.choose(choice, train, Tiles.of(held_out, zoom))
        if dot_size and choice.zoom < zoom:
            # The objects have proved larger than the blobs at their dots.
            trainer = replace(trainer, dot_size=dot_size * zoom / choice.zoom)
        tiles = Tiles.of(train, choice.zoom)
        encoder = trainer.encoder(tiles, choice.features, callback)
        steps = _steps(keys["steps"], tiles)
        model = trainer.fit(encoder, tiles, choice.mirrors, steps)
        model = trainer.with_sums(model, tiles, choice.mirrors)
        trial = trainer.trial(model, Tiles.of(held_out, choice.zoom).sample(_JUDGED_PIXELS))
        spacing = trial.best_spacing()
        rules = trial.rules(spacing)
        if train is not scenes:
            tiles = Tiles.of(scenes, choice.zoom)
            model = trainer.fit(encoder, tiles, choice.mirrors, ceil(_LAST_STEPS * steps), model)
            model = trainer.with_sums(model, tiles, choice.mirrors)

    named = dict(zip(prepared.classes, rules, strict=True))
    counter = TrainedCounter(
        encoder.estimator,
        encoder.normalizer,
        prepared.scale,
        prepared.classes,
        {name: Threshold(rule.threshold, source) for name, rule in named.items()},
        prepared.intensity_range,
        prepared.channels,
        density=model,
        spacing=spacing,
        rivals=rivals,
        gains=[rule.gain if rule.by_density else None for rule in rules],
        object_size=size,
        dot_size=trainer.dot_size,
        exposure=Exposure.measure(scenes, encoder.palette),
    )
    print(_description(counter, choice, source, named), flush=True)
    return counter


def _steps(usual: int, tiles: Tiles) -> int:
    """Fewer for a small set, which would be learned by heart, and one pass for a large one."""
    one_pass = tiles.pixels / STEP_PIXELS
    return ceil(max(min(usual, _MOST_PASSES * one_pass), usual / 2, one_pass))


def _parts(
    train: Sequence[Scene], val: Sequence[Scene], zoom: float
) -> tuple[Sequence[Scene], Sequence[Scene], str]:
    """The scenes to learn from, those to choose by, and what kind of images the latter are."""
    if Tiles.of(val, zoom).n_objects >= _FEWEST_OBJECTS:
        return train, val, "validation"
    if parts := carve(train):
        kept, strips = parts
        both = [(strips, i) for i in range(len(strips))] + [(val, i) for i in range(len(val))]
        held_out = Lazy(lambda pair: pair[0][pair[1]], both)
        if all(Tiles.of(part, zoom).n_objects for part in (kept, held_out)):
            return kept, held_out, "held-out strips of the training"
    return train, train, "training"


def _description(
    counter: TrainedCounter, choice: Choice, source: str, rules: Mapping[str, ClassRule]
) -> str:
    features = ", ".join(FEATURES[: FEATURES.index(counter.density.encoder.features) + 1])
    spacing = counter.spacing / counter.working_scale
    lines = [
        f"the counter chose, on {source} images:",
        f"  scale: {counter.working_scale:.3g}, for objects of about "
        f"{counter.object_size / counter.scale:.3g} pixels",
        f"  features: {features}",
        f"  mirrors: {choice.mirrors}",
        f"  least distance between detections: {spacing:.3g} pixels",
    ]
    for first, second in np.argwhere(np.triu(~counter.rivals)):
        lines.append(f"  {counter.classes[first]} and {counter.classes[second]} may overlap")
    for name, rule in rules.items():
        lines.append(
            f"  {name}: threshold {rule.threshold:.3g}; estimate from "
            f"{'the density' if rule.by_density else 'the peaks'} (error on an image: "
            f"peaks {rule.errors[0]:.2f}, density {rule.errors[1]:.2f})"
        )
    return "\n".join(lines)
