"""One job: its settings and data, its keys, and where its model and scores lie."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from omegaconf import DictConfig

from scsc.data.prepared import Prepared
from scsc.errors import InputError
from scsc.files import write_json
from scsc.runs.config import as_dict
from scsc.runs.digests import (
    SCORING,
    STUDYING,
    TRAINING,
    digest,
    library_versions,
    source_digest,
)
from scsc.runs.prepare import prepare
from scsc.runs.recording.describe import NOT_PARAMS, name_words
from scsc.runs.score_files import read_scores, write_scores
from scsc.workflow.head import head_class
from scsc.workflow.trained import TrainedModel, load_trained

_VERSION = 1
_NOT_SETTINGS = (*NOT_PARAMS, "n_jobs")
# These change the scores alone, so jobs that differ in them share a model.
_ONLY_SCORING = ("metrics", "study")


@dataclass(frozen=True)
class Job:
    """``folder`` is Hydra's for this job. The model lies there unless ``models_dir`` is set."""

    cfg: DictConfig
    prepared: Prepared
    folder: Path = Path()

    @cached_property
    def settings(self) -> dict[str, Any]:
        return {key: v for key, v in as_dict(self.cfg).items() if key not in _NOT_SETTINGS}

    @property
    def name(self) -> str:
        """A readable name, which differs for any other settings."""
        return _name(self.settings)

    @property
    def _model_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.settings.items() if key not in _ONLY_SCORING}

    @cached_property
    def key(self) -> str:
        """Equal for two models only if their settings, data, libraries and training code are."""
        packages = (f"{name}/**/*.py" for name in head_class(self.cfg.head).packages)
        code = source_digest(*TRAINING, *packages)
        made_by = library_versions(), code
        return digest(self._model_settings, self.prepared.content(), made_by)

    def scores_key(self) -> str:
        """A hash that changes if ``key``, the model's bytes or the code that scores it does."""
        scored = self.cfg.stage != "prepare" and self.model_file.exists()
        model = scored and hashlib.sha256(self.model_file.read_bytes()).hexdigest()
        code = [source_digest(*(STUDYING if self.cfg.study else SCORING))]
        if self.cfg.study:
            code.append(source_digest("*.py", root=Path(inspect.getfile(self.study())).parent))
        data = self.study_dataset and self.study_dataset.content()
        return digest(self.key, self.settings, self.cfg.stage == "prepare", model, code, data)

    @cached_property
    def study_dataset(self) -> Prepared | None:
        """A second dataset for the study, given as ``+dataset@study.dataset=NAME``."""
        if not self.cfg.study or "dataset" not in self.cfg.study:
            return None
        cfg = DictConfig(as_dict(self.cfg) | {"dataset": self.settings["study"]["dataset"]})
        return prepare(cfg, Path(cfg.output_dir, "cache"))

    def study(self) -> Callable[..., dict[str, Any]]:
        """The function that ``study._target_`` names."""
        name = self.cfg.study._target_
        try:
            return resolve_name(name)
        except (AttributeError, ImportError, ValueError) as error:
            raise InputError(
                f"study._target_: cannot import {name} ({error}); for code in the current "
                "folder, start with python -m scsc"
            ) from error

    @cached_property
    def model_file(self) -> Path:
        if self.cfg.models_dir is None:
            return self.folder / "model.npz"
        return Path(self.cfg.models_dir, _name(self._model_settings), "model.npz").absolute()

    @cached_property
    def scores_file(self) -> Path:
        if self.cfg.scores_dir is None:
            return self.folder / "scores.json"
        return Path(self.cfg.scores_dir, f"{self.name}.json")

    @cached_property
    def run_key(self) -> str:
        """What identifies this job's MLflow run.

        Training and scoring by two commands give one run, and another sweep has its own. A study of
        no stored model is the same job in whichever folder Hydra runs it.
        """
        has_no_model = self.cfg.study and self.cfg.stage == "evaluate" and not self.cfg.models_dir
        place = self.scores_file if has_no_model else self.model_file
        # A relative path lets a project be moved. There is none between two Windows drives.
        with suppress(ValueError):
            place = Path(os.path.relpath(place))
        sweep = None if has_no_model and self.cfg.scores_dir else self.cfg.tracking.sweep
        return digest(self.key, self.settings["study"], (sweep, str(place)))

    @property
    def checkpoint_file(self) -> Path:
        return Path(self.cfg.output_dir, "checkpoints", f"{self.key[:24]}.npz")

    @property
    def _key_file(self) -> Path:
        return self.model_file.with_name("key.json")

    def is_trained(self) -> bool:
        try:
            stored = json.loads(self._key_file.read_bytes())["key"]
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            return False
        return stored == self.key and self.model_file.exists()

    def mark_trained(self, trained: bool) -> None:
        """Write the key beside the model, or remove it while the model file is being replaced."""
        if trained:
            write_json(self._key_file, {"format_version": _VERSION, "key": self.key})
        else:
            self._key_file.unlink(missing_ok=True)

    def model(self) -> TrainedModel:
        """The stored model. It is never trained here."""
        if not self.is_trained():
            state = "of other data or code" if self.model_file.exists() else "missing"
            raise InputError(f"{self.model_file} is {state}; run stage=train first")
        model = load_trained(self.model_file)
        model.estimator.n_jobs = self.cfg.n_jobs
        return model

    def is_scored(self, scores_key: str) -> bool:
        try:
            return read_scores(self.scores_file).get("key") == scores_key
        except InputError:
            return False

    def save_scores(self, scores_key: str, metrics: dict[str, Any]) -> None:
        prepared = self.prepared
        data = {
            "hash": prepared.data_hash,
            "classes": prepared.classes,
            "scale": prepared.scale,
            "first_image": prepared.names[0],
            "n_images": len(prepared.names),
            **{f"n_{part}": len(indices) for part, indices in prepared.indices.items()},
        }
        code = source_digest(*SCORING)
        about = {"key": scores_key, "code": code, "settings": self.settings}
        write_scores(self.scores_file, about | {"data": data, "metrics": metrics})


def _name(settings: dict[str, Any]) -> str:
    """Such as ``gamma1-K100-N10-seed0-3fa2c1d0``."""
    return re.sub(r"[^\w.-]", "", "-".join([*name_words(settings), digest(settings)[:8]]))
