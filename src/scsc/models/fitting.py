"""The outer loop of a fit: stopping, progress, checkpoints and warnings."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from scsc.errors import InputError
from scsc.files import StrPath, read_archive, write_archive
from scsc.models import advice, checks
from scsc.models.training_set import TrainingSet
from scsc.solvers.filter_step import unused
from scsc.solvers.learner import BatchLearner, Learner, Settings, Terms
from scsc.solvers.revival import revive
from scsc.solvers.threads import Map

History = dict[str, list[float]]

# With momentum a single iteration can gain little by chance, so progress is a mean over several.
_WINDOW = 3
# Revival treats the fit as stuck at every multiple of this many iterations, even if it still gains.
_PATIENCE = 15
# Seconds before a progress bar appears unasked.
_PROGRESS_DELAY = 5.0
# Checkpoints of earlier formats lack these settings. Their fits ran with these values.
_LATER_SETTINGS = {
    "positive_code": False,
    "l2": 0.0,
    "l1_weights": None,
    "revive": False,
    "huber": None,
    "rank1": False,
}


@dataclass(frozen=True)
class Checkpoint:
    """A file that a fit resumes from; ``identity`` is the settings and data it belongs to."""

    path: StrPath
    identity: dict[str, Any]

    def resume(self, learner: Learner) -> History:
        """Restore the learner from the file, if it exists, and return the history so far."""
        if not Path(self.path).exists():
            return {}
        header, state = read_archive(self.path, "checkpoint")
        try:
            identity = _LATER_SETTINGS | header["identity"]
            changed = [name for name, value in identity.items() if self.identity[name] != value]
            if not changed:
                learner.restore(state)
                return header["history"]
        except (KeyError, ValueError) as error:
            raise InputError(f"{self.path}: damaged checkpoint ({error}); delete it") from error
        raise InputError(
            f"{self.path}: the checkpoint of a fit with other {', '.join(changed)}; "
            "delete it or choose another path"
        )

    def save(self, learner: Learner, history: History) -> None:
        header = {"identity": self.identity, "history": history}
        try:
            write_archive(self.path, "checkpoint", header, learner.state())
        except OSError as error:
            warnings.warn(f"no checkpoint was written; the fit goes on: {error}", stacklevel=4)


def append(history: History, record: Terms) -> None:
    for name, value in record.items():
        history.setdefault(name, []).append(value)


def converged(history: History, tol: float, settings: Settings) -> bool:
    """Whether the objective's relative change per iteration has lately been below ``tol``."""
    recent = history.get("objective", [])[-_WINDOW - 1 :]
    if len(recent) <= _WINDOW:
        return False
    last = {name: values[-1] for name, values in history.items()}
    return max(recent) - min(recent) <= _WINDOW * tol * settings.tolerance_scale(last)


def run_learner(
    learner: Learner,
    parallel: Map,
    *,
    max_iter: int,
    tol: float,
    verbose: bool | None,
    checkpoint: Checkpoint | None,
    callback: Callable[[int, Terms], None],
    seed: int,
) -> History:
    """Step until converged or ``max_iter``, and return the terms of every iteration."""
    history = checkpoint.resume(learner) if checkpoint else {}
    done, saved = len(history.get("objective", [])), time.monotonic()
    interval = float(os.environ.get("SCSC_CHECKPOINT_SECONDS", 30))
    with tqdm(
        desc="learning filters",
        total=max_iter,
        initial=done,
        delay=0 if verbose else _PROGRESS_DELAY,
        disable=None if verbose is None else not verbose,
    ) as progress:
        while done < max_iter and not converged(history, tol, learner.settings):
            record = learner.step(parallel)
            done += 1
            if learner.settings.revive and isinstance(learner, BatchLearner):
                so_far = {name: [*history.get(name, []), value] for name, value in record.items()}
                stuck = converged(so_far, tol, learner.settings) or done % _PATIENCE == 0
                record = revive(learner, record, parallel, (seed, done), stuck, tol)
            append(history, record)
            if checkpoint and time.monotonic() - saved >= interval:
                checkpoint.save(learner, history)
                saved = time.monotonic()
            progress.set_postfix_str(f"objective {record['objective']:.6g}", refresh=False)
            progress.update()
            callback(done, record)
    return history


def check_against_data(data: TrainingSet, settings: Settings, supervised: bool) -> None:
    """Before a fit, refuse or warn of settings that do not suit the data's shape or scale."""
    size, largest = settings.scales.frame, tuple(np.max(data.shapes, axis=0).tolist())
    checks.filters_fit(size, largest, "the largest image")
    smallest_size = tuple(settings.scales.sizes.min(axis=0).tolist())
    if np.less(largest, smallest_size).any():
        warnings.warn(
            f"filter_size={smallest_size} exceeds the images, which are at most {largest}. A "
            "signal needs filter_size=(length,), and channels need a list and channel_axis",
            stacklevel=4,
        )
    beta = settings.penalty.beta
    data.scale.warn_of_channels(stacklevel=4)
    data.scale.warn_of_huber(settings.huber, beta, (len(data.template), *size), stacklevel=4)
    if supervised:
        data.scale.warn_of_supervision(beta, settings.gamma, settings.alpha, stacklevel=4)


def warn_if_dense(learner: Learner, data: TrainingSet, record: Terms, stacklevel: int) -> bool:
    """Warn if an iteration's codes are dense, and return whether they are."""
    scales, beta = learner.settings.scales, learner.settings.penalty.beta
    positions = (np.array(data.shapes) + scales.frame - 1).prod(axis=1).sum()
    nonzeros = record["nonzero_share"] * len(learner.filters) * scales.count * positions
    per_pixel = nonzeros / max(data.scale.n_seen, 1)
    return advice.warn_if_dense(per_pixel, beta, data.scale.rms, "the images", stacklevel + 1)


def warn_of_unused(learner: Learner, data: TrainingSet, history: History, settled: bool) -> None:
    """After a fit, warn if no filter is used, or, once the fit has ``settled``, if some are not."""
    beta, dead = learner.settings.penalty.beta, unused(learner.energy())
    if history["nonzero_share"][-1] == 0:
        cure = "lower beta, or raise huber" if learner.settings.huber else "or lower beta"
        warnings.warn(
            f"every code is zero at beta={beta:g}, so the filters learned nothing from data of "
            f"scale {data.scale.rms:.3g}. Normalise images with scsc.ContrastNormalizer, {cure}",
            stacklevel=5,
        )
    # All filters look dead after resuming a finished fit whose checkpoint holds no codes.
    elif settled and dead.any() and not dead.all():
        cure = "Lower" if learner.settings.revive else 'Set revive=True or init="patches", or lower'
        warnings.warn(
            f"{dead.sum()} of {len(dead)} filters are dead: no code uses them at beta={beta:g}. "
            f"{cure} beta or n_filters",
            stacklevel=5,
        )


def warn_if_labels_had_no_effect(data: TrainingSet, settings: Settings, history: History) -> None:
    """After a fit, warn if the classifier does no better than the classes' frequencies would.

    No filter is then centred on the labels, although the user's gamma of 1 or more asked for it.
    """
    if settings.gamma < 1 or settings.scales.count > 1 or history["nonzero_share"][-1] == 0:
        return
    counts = {label: count for label, count in data.label_counts.items() if label >= 0}
    total = sum(counts.values())
    shares = np.array([count / total for label, count in counts.items() if label > 0])
    chance_loss = -total * np.sum(shares * np.log(shares) + (1 - shares) * np.log1p(-shares))
    if history["classification"][-1] > 0.99 * settings.gamma * chance_loss:
        huber = f", or huber={settings.huber:g} clips the labelled events" if settings.huber else ""
        warnings.warn(
            "the labels did not shape the filters: the classifier does no better than chance on "
            f"them. Perhaps gamma={settings.gamma:g} is too small for beta="
            f"{settings.penalty.beta:g} and data of scale {data.scale.rms:.3g}{huber}. Raise "
            "gamma, or try another random_state",
            stacklevel=3,
        )
