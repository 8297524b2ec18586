"""The outer loop of a fit: stopping, progress and checkpoints."""

import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from scsc.errors import InputError
from scsc.files import StrPath, read_archive, write_archive
from scsc.solvers.learner import BatchLearner, Learner, Settings, Terms
from scsc.solvers.revival import revive
from scsc.solvers.threads import Map

History = dict[str, list[float]]

# With momentum a single iteration can gain little by chance, so progress is a mean over several.
_WINDOW = 3
# A fit that is slow to converge counts as stuck after each so many iterations.
_PATIENCE = 15
_PROGRESS_DELAY = 5.0
# Settings that earlier formats lack, with the values that their fits had.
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
    """Whether the objective has lately moved by less than ``tol`` of itself an iteration."""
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
