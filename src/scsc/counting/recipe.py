"""Train a counter from a prepared dataset, and say what was chosen. It sees no test image."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from scsc.counting.choices import WORKING_SIZE, Choice, Trainer, first_zoom
from scsc.counting.density import DensityModel
from scsc.counting.exposure import Exposure
from scsc.counting.features import FEATURES
from scsc.counting.learning import STEP_PIXELS
from scsc.counting.scenes import Scene
from scsc.counting.survey import exclusive_classes, object_size
from scsc.counting.tiles import Tiles
from scsc.counting.validation import ClassRule, hold_out_strips
from scsc.data.prepared import Lazy, Prepared
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.estimators import Callback
from scsc.solvers.threads import thread_map
from scsc.tasks import verdict

# The spacing and the thresholds are chosen on validation tiles of about this many working pixels.
_JUDGED_PIXELS = 2_000_000
# Validation images with fewer objects than this are too few to choose anything by.
_FEWEST_OBJECTS = 4
# If strips of the training images were held out, the read-out learns from them too in the end. It
# takes this share of its steps again for that.
_LAST_STEPS = 0.25
# The read-out would learn a small dataset by heart in more passes than this.
_MOST_PASSES = 30
# A scale that makes a typical object wider than this many working pixels is refused. The read-out
# would then see only a part of one.
_LARGEST_OBJECT = 20 * WORKING_SIZE
# Pictures may be labelled only in part if the box around their labels covers less than this share.
_PARTLY_LABELLED = 0.55
_ADVICE = "Check the labels with scsc inspect, or label more pictures."


class Counter(NamedTuple):
    """A trained density model, and how to count with it.

    ``object_size`` is a typical object's side, and ``dot_size`` the diameter within which a
    detection finds a dot. Both are in the dataset's pixels, and the latter is None if the dataset
    has its own. ``source`` says which images the ``rules`` were chosen on.
    """

    density: DensityModel
    spacing: int
    exclusive: np.ndarray
    rules: list[ClassRule]
    source: str
    object_size: float
    dot_size: float | None
    exposure: Exposure
    doubts: list[str]


def train_counter(
    settings: Mapping[str, Any], prepared: Prepared, callback: Callback | None = None
) -> Counter:
    """``callback`` is called after each iteration in which the final filters are learned."""
    keys, scenes = settings["counter"], Lazy(Scene.of, prepared.train)
    objects = [scene.counted for scene in scenes]
    if not sum(map(len, objects)):
        raise InputError(
            "experiment=count needs training images with labelled objects: boxes, masks or dots. "
            "scsc inspect shows what was read"
        )
    size = object_size(scenes)
    zoom = first_zoom(size) if keys["scale"] == "auto" else keys["scale"] / prepared.scale
    if size * zoom > _LARGEST_OBJECT:
        raise InputError(
            f"counter.scale={keys['scale']} makes a typical object {size * zoom:.0f} pixels wide, "
            f"and the limit is {_LARGEST_OBJECT}. The counter does best at about {WORKING_SIZE}, "
            "which counter.scale=auto finds"
        )
    choice = Choice(zoom, keys["features"], "left-right" if keys["mirrors"] else "none")
    dot_size = None if settings["dataset"]["point_radius"] else max(size, WORKING_SIZE / 2)
    exclusive = exclusive_classes(objects, len(prepared.classes), size)
    train, held_out, source = _parts(scenes, Lazy(Scene.of, prepared.val), zoom)

    with thread_map(checks.threads(settings["n_jobs"])) as parallel:
        trainer = Trainer(settings, size, dot_size, exclusive, parallel)
        if source != "training":
            choice = trainer.choose(choice, train, Tiles.of(held_out, zoom))
        if dot_size and choice.zoom < zoom:
            # The objects have proved larger than the blobs at their dots.
            trainer = replace(trainer, dot_size=dot_size * zoom / choice.zoom)
        tiles = Tiles.of(train, choice.zoom)
        extractor = trainer.extractor(tiles, choice.features, callback)
        steps = _steps(keys["steps"], tiles)
        model = trainer.fit(extractor, tiles, choice.mirrors, steps)
        model = trainer.with_correction(model, tiles, choice.mirrors)
        validation = trainer.validation(
            model, Tiles.of(held_out, choice.zoom).sample(_JUDGED_PIXELS)
        )
        spacing = validation.best_spacing()
        rules = validation.rules(spacing)
        if train is not scenes:
            tiles = Tiles.of(scenes, choice.zoom)
            model = trainer.fit(extractor, tiles, choice.mirrors, ceil(_LAST_STEPS * steps), model)
            model = trainer.with_correction(model, tiles, choice.mirrors)

    boxes = [scene.objects[~scene.is_point] for scene in scenes]
    kind = "training" if source == "training" else "held-out"
    advice, doubts = _advice(scenes), []
    for index, matches in enumerate(validation.matches(spacing)):
        sides = verdict.sides(boxes, index + 1)
        judged = prepared.classes[index], matches, rules[index].threshold, sides
        doubts += verdict.doubts(*judged, source=kind, otherwise=advice)
    exposure = Exposure.measure(scenes, extractor.mixer)
    counter = Counter(
        model, spacing, exclusive, rules, source, size, trainer.dot_size, exposure, doubts
    )
    print(_description(counter, choice, prepared), flush=True)
    return counter


def _advice(scenes: Sequence[Scene]) -> str:
    """What to do about a poor result. Labels that fill only a part of the pictures are suspect.

    A read-out can learn to ignore the unlabelled part, and then has no confident false detections.
    """
    labelled = [scene for scene in scenes if len(scene.counted)]
    spanned = sum(np.ptp(scene.counted[:, 1:3], axis=0).prod() for scene in labelled)
    share = spanned / sum(scene.known.sum() for scene in labelled)
    if share > _PARTLY_LABELLED:
        return _ADVICE
    return (
        f"The labels span only {share:.0%} of their pictures. If there are objects in the rest, "
        f"label them or crop that part off, because it is learned as background. {_ADVICE}"
    )


def _steps(usual: int, tiles: Tiles) -> int:
    """Down to half of the ``usual`` steps for a small set, and a whole pass for a large one."""
    one_pass = tiles.pixels / STEP_PIXELS
    return ceil(max(min(usual, _MOST_PASSES * one_pass), usual / 2, one_pass))


def _parts(
    train: Sequence[Scene], val: Sequence[Scene], zoom: float
) -> tuple[Sequence[Scene], Sequence[Scene], str]:
    """The scenes to learn from, those to choose by, and what kind of images the latter are."""
    if Tiles.of(val, zoom).n_objects >= _FEWEST_OBJECTS:
        return train, val, "validation"
    if parts := hold_out_strips(train):
        kept, strips = parts
        both = [(strips, i) for i in range(len(strips))] + [(val, i) for i in range(len(val))]
        held_out = Lazy(lambda pair: pair[0][pair[1]], both)
        if all(Tiles.of(part, zoom).n_objects for part in (kept, held_out)):
            return kept, held_out, "held-out strips of the training"
    return train, train, "training"


def _description(counter: Counter, choice: Choice, prepared: Prepared) -> str:
    features = ", ".join(FEATURES[: FEATURES.index(counter.density.extractor.features) + 1])
    classes, scale = prepared.classes, float(np.max(prepared.scale))
    spacing = counter.spacing / (scale * choice.zoom)
    lines = [
        f"the counter chose, on {counter.source} images:",
        f"  scale: {scale * choice.zoom:.3g}, for objects of about "
        f"{counter.object_size / scale:.3g} pixels",
        f"  features: {features}",
        f"  mirrors: {choice.mirrors}",
        f"  least distance between detections: {spacing:.3g} pixels",
    ]
    for first, second in np.argwhere(np.triu(~counter.exclusive)):
        lines.append(f"  {classes[first]} and {classes[second]} may overlap")
    for name, rule in zip(classes, counter.rules, strict=True):
        lines.append(
            f"  {name}: threshold {rule.threshold:.3g}; estimate from "
            f"{'the density' if rule.by_density else 'the peaks'} (error on an image: "
            f"peaks {rule.errors[0]:.2f}, density {rule.errors[1]:.2f})"
        )
    return "\n".join(lines)
