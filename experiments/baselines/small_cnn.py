"""A small dilated CNN, trained on every pixel of the training images and their mirror images."""

import copy
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from experiments.baselines.pixel_scores import ranking_metrics
from scsc import ContrastNormalizer
from scsc.data.sample import Sample
from scsc.runs.job import Job

# Five 3x3 layers, which together see 23x23 pixels.
_DILATIONS = (1, 2, 3, 4, 1)
# How often a network is scored on the validation images while it is trained.
_CHECKS = 4


def _network(n_inputs: int, channels: int) -> Any:
    from torch import nn

    layers, widths = [], [n_inputs, *[channels] * (len(_DILATIONS) - 1), 1]
    for dilation, n_in, n_out in zip(_DILATIONS, widths, widths[1:], strict=False):
        layers += [nn.Conv2d(n_in, n_out, 3, padding=dilation, dilation=dilation), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


def _planes(sample: Sample, with_colour: bool) -> np.ndarray:
    """The network's input: the contrast-normalised grey image, and perhaps the colour channels.

    The channels are moved from [0, 1] to [-2, 2], which gives them a standard deviation near 1.
    """
    image = np.atleast_3d(sample.image)
    planes = [ContrastNormalizer().normalize(image.mean(axis=2), sample.mask).image]
    return np.array(planes + [*np.moveaxis(4 * image - 2, 2, 0)] * with_colour, np.float32)


def _checkpoints(
    job: Job, value: int, with_colour: bool, steps: int, channels: int, rate: float
) -> list[tuple[float, Callable[[], dict[str, float]]]]:
    """Train one network, and keep a few checkpoints of it.

    Each is a pair: its AP on the validation images, and a function that gives its test metrics.
    """
    import torch

    def inputs(sample: Sample) -> Any:
        return torch.tensor(_planes(sample, with_colour))[None]

    def scored(model: Any, samples: Sequence[Sample]) -> dict[str, float]:
        with torch.no_grad():
            means = [(model(x) + model(x.flip(-1)).flip(-1)) / 2 for x in map(inputs, samples)]
        return ranking_metrics([mean[0, 0].numpy() for mean in means], samples, value)

    torch.set_num_threads(1)
    torch.manual_seed(job.cfg.seed)
    train = [(inputs(s), torch.tensor(s.targets)) for s in job.prepared.train]
    train += [(image.flip(-1), targets.flip(-1)) for image, targets in train]
    network, checks = _network(train[0][0].shape[1], channels), []
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps)
    order = np.random.default_rng(job.cfg.seed).integers(len(train), size=steps)
    for part in np.array_split(order, _CHECKS):
        for image, targets in (train[index] for index in part):
            # As in the counter's training, the colour channels get a random gain and offset.
            varied, known = image.clone(), targets >= 0
            varied[:, 1:] = image[:, 1:] * torch.exp(0.3 * torch.randn(())) + 0.3 * torch.randn(())
            loss = torch.nn.functional.binary_cross_entropy_with_logits(
                network(varied)[0, 0][known], (targets[known] == value).float()
            )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        test = partial(scored, copy.deepcopy(network), job.prepared.test)
        checks.append((scored(network, job.prepared.val)["ap"], test))
    return checks


def measure(job: Job, steps: int, channels: int = 16, rate: float = 0.01) -> dict[str, Any]:
    """The metrics of a network for each class. Each of the ``steps`` learns from one image.

    One network is trained with the colour channels and one without. The checkpoint of either with
    the best validation AP is tested. Its scores are the mean over an image and its mirror image.
    """
    if find_spec("torch") is None:
        warnings.warn(
            "skipped: the CNN needs torch; install it, delete this sweep's scores and run it again",
            stacklevel=2,
        )
        return {}
    metrics = {}
    for value, name in enumerate(job.prepared.classes, 1):
        checks = [
            check
            for with_colour in (False, True)
            for check in _checkpoints(job, value, with_colour, steps, channels, rate)
        ]
        metrics[f"val/ap/{name}"], test = max(checks, key=lambda check: check[0])
        metrics |= {f"test/{key}/{name}": result for key, result in test().items()}
    return metrics
