"""What a run is called in MLflow: its name, params, metric keys and tags."""

import getpass
import json
import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from scsc import __version__

SWEEP = "scsc.sweep"
MULTIRUN = "scsc.multirun"
DATA_HASH = "scsc.data_hash"
CODE_HASH = "scsc.code_hash"
MODEL_KEY = "scsc.model_key"
SCORES_KEY = "scsc.scores_key"
VERSION = "scsc.version"
COMMIT = "mlflow.source.git.commit"
DIRTY = "scsc.git_dirty"
ERROR = "scsc.error"
PROCESS = "scsc.process"
HEARTBEAT = "scsc.heartbeat"
PRECISION_CURVE = "precision_by_recall"
# The params that a run's name shows, under the short names that it uses.
NAMED_PARAMS = {
    "gamma": "model.gamma",
    "K": "model.n_filters",
    "N": "dataset.n_train",
    "seed": "seed",
}
MAX_VALUE_LENGTH = 5000
# These config keys say where and how a job runs. They do not change what it computes.
NOT_PARAMS = ("tracking", "output_dir", "stage", "models_dir", "scores_dir", "objective")
# A protocol with a fixed number of learning iterations replaces the values of these keys.
SET_BY_PROTOCOL = ("solver", "model.max_iter", "model.tol")


def safe_names(names: Sequence[str]) -> list[str]:
    """Distinct forms of ``names`` that are valid both in MLflow keys and as file names."""
    result: list[str] = []
    taken: set[str] = set()
    for name in names:
        # Sixty characters stay below every file system's limit in bytes.
        base = re.sub(r"[^\w\- .]|^[ .]|[ .]$", "_", name[:60]) or "_"
        candidate, count = base, 1
        while candidate.casefold() in taken:
            count += 1
            candidate = f"{base}_{count}"
        taken.add(candidate.casefold())
        result.append(candidate)
    return result


def metric_keys(metrics: Mapping[str, float | None], classes: Sequence[str]) -> dict[str, float]:
    """Drop the undefined metrics, and make the class in each key split/metric/class a safe name."""
    safe = dict(zip(classes, safe_names(classes), strict=True))
    result = {}
    for key, value in metrics.items():
        parts = key.split("/", 2)
        if value is not None:
            result["/".join([*parts[:2], *(safe[name] for name in parts[2:])])] = value
    return result


def flat_params(settings: Mapping[str, Any]) -> dict[str, str]:
    """Flatten the config to text under the keys that users type, as in ``dataset=graz50``."""
    wanted = {key: value for key, value in settings.items() if key not in NOT_PARAMS}
    flat = dict(_leaves(wanted, []))
    names = safe_names(list(flat))
    return {n: _text(v)[:MAX_VALUE_LENGTH] for n, v in zip(names, flat.values(), strict=True)}


def _leaves(node: Any, path: list[str]) -> Iterator[tuple[str, Any]]:
    if isinstance(node, Mapping):
        for key, value in node.items():
            yield from _leaves(value, [*path, str(key)])
    else:
        yield ".".join(path[:-1] if path[1:] == ["name"] else path), node


def _text(value: Any) -> str:
    # gamma=1 and gamma=1.0 are one setting, and must group as one.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def name_words(settings: Mapping[str, Any]) -> list[str]:
    """The words of a run's name, such as ``gamma=1``. The default protocol is left out."""
    params = flat_params(settings)
    given = {short: params.get(key, "null") for short, key in NAMED_PARAMS.items()}
    words = [f"{short}={value}" for short, value in given.items() if value != "null"]
    protocol = params.get("protocol", "converged")
    return words if protocol == "converged" else [*words, protocol]


def run_name(settings: Mapping[str, Any]) -> str:
    """The name of a run, such as ``graz50 gamma=1 K=100 N=10 seed=0``."""
    return " ".join([flat_params(settings).get("dataset", "run"), *name_words(settings)])[:200]


def swept_keys(params: Sequence[Mapping[str, str]]) -> list[str]:
    """The keys whose values differ between runs, apart from the seed and the thread count.

    A key that only changes along with the dataset or the protocol, such as ``dataset.scale`` in a
    sweep of datasets, is left out too.
    """

    def n_values(*keys: str) -> int:
        return len({tuple(run.get(key, "") for key in keys) for run in params})

    def follows_its_group(key: str) -> bool:
        group = "protocol" if key in SET_BY_PROTOCOL else key.partition(".")[0]
        named = group in ("dataset", "protocol") and key != group
        return named and n_values(group, key) == n_values(group)

    varied = [key for key in sorted(set().union(*params)) if n_values(key) > 1]
    return [key for key in varied if key not in ("seed", "n_jobs") and not follows_its_group(key)]


def headline_metrics(names: Iterable[str]) -> list[str]:
    """Pick AP, PSNR, sparsity and a counter's error, from test, else validation, else training."""
    known = sorted(names)
    kinds = ("ap/", "psnr", "nonzero_share", "estimate_error/")
    starts = [tuple(f"{part}/{kind}" for kind in kinds) for part in ("test", "val", "train")]
    return next(filter(None, ([n for n in known if n.startswith(s)] for s in starts)), [])


def code_version(tags: Mapping[str, str]) -> str:
    """A short name for the code of a run: its hash, or the commit for runs without that tag."""
    if CODE_HASH in tags:
        return tags[CODE_HASH][:8]
    if COMMIT in tags:
        return f"commit {tags[COMMIT][:8]}" + " with changes" * (tags.get(DIRTY) == "true")
    return f"version {tags.get(VERSION, 'unknown')}"


@cache
def source_tags() -> dict[str, str]:
    """The user, the version of scsc, and its commit if it is a checkout or came from a git URL."""
    tags = {"mlflow.source.name": "scsc", VERSION: __version__}
    with suppress(OSError, KeyError):
        tags["mlflow.user"] = getpass.getuser()
    checkout = Path(__file__).resolve().parents[4]

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(checkout), *arguments]
        return subprocess.run(command, capture_output=True, check=True).stdout.decode().strip()

    with suppress(OSError, KeyError, ValueError, ImportError, subprocess.CalledProcessError):
        if (checkout / ".git").exists():
            tags[COMMIT] = git("rev-parse", "HEAD")
            changed = git("status", "--porcelain", "--", "src", "conf")
            tags[DIRTY] = str(bool(changed)).lower()
        else:
            origin = json.loads(metadata.distribution("scsc").read_text("direct_url.json") or "{}")
            tags[COMMIT] = origin["vcs_info"]["commit_id"]
    return tags
