"""The scores of a suite, which is the ``paper`` or the ``demo`` section of ``params.yaml``."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from experiments.paper.choose import best_by_seed
from experiments.results import has_rebuilt_labels, overlap, pipeline_params, read_runs, scores_of
from scsc.errors import InputError

GAMMA = "model.gamma"
CONVERGED, EARLY_STOP = "converged", "early_stop"
TITLES = {CONVERGED: "converged", EARLY_STOP: "stopped early"}
# The name of a sweep begins with this if it runs under protocol=early_stop.
_EARLY = "early_"
# For K and for N: the name of the sweep that varies it, and the setting that it varies.
SIZES = {"n_filters": ("filters", "model.n_filters"), "n_train": ("images", "dataset.n_train")}


@dataclass(frozen=True)
class Suite:
    """A suite's sweeps under one ``protocol``. The other fields are those of ``params.yaml``.

    Most methods return a table with a row for each seed.
    """

    name: str
    seeds: str
    overrides: str
    datasets: dict[str, dict[str, str]]
    sweeps: dict[str, Any]
    studies: dict[str, Any]
    choices: dict[str, str]
    exhibits: dict[str, Any]
    model: dict[str, Any] = field(default_factory=dict)
    extra_seeds: str = ""
    extras: dict[str, Any] = field(default_factory=dict)
    protocol: str = CONVERGED

    @classmethod
    def read(cls, name: str) -> Self:
        try:
            return cls(name, **pipeline_params(name))
        except TypeError as error:
            raise InputError(
                f"params.yaml: suite {name!r}: {error}; grids are set in conf/experiment"
            ) from error

    @cached_property
    def runs(self) -> dict[str, pd.DataFrame]:
        """The scores of this protocol's sweeps and studies, by their names without ``early_``."""
        return {
            name.removeprefix(_EARLY): read_runs(scores_of(self.name) / name)
            for name in self.sweeps | self.studies | self.extras
            if name.startswith(_EARLY) == (self.protocol == EARLY_STOP)
        }

    @cached_property
    def protocols(self) -> dict[str, Self]:
        """The suite under each protocol that it runs, by the protocol's name."""
        early = {EARLY_STOP: replace(self, protocol=EARLY_STOP)}
        return {CONVERGED: self} | (early if _EARLY + self.main in self.sweeps else {})

    def stem(self, exhibit: str) -> str:
        """The name of an exhibit's files under this protocol."""
        return exhibit if self.protocol == CONVERGED else f"{exhibit}_{self.protocol}"

    @property
    def n_seeds(self) -> int:
        return self.runs[self.main]["seed"].nunique()

    @property
    def facades(self) -> list[str]:
        """The datasets of Fig. 5 and of Table 1."""
        return list(dict.fromkeys([self.main, self.exhibits["table1"]]))

    @property
    def main(self) -> str:
        """The dataset of Figs. 1 to 5 and of Table 2."""
        return self.exhibits["fig5"]

    def about(self, dataset: str) -> pd.Series:
        """One run on the dataset, from which to read the settings that all of them share."""
        return self._runs_of(dataset).iloc[0]

    def overlap(self, dataset: str) -> float:
        return overlap(self._runs_of(dataset))

    def _runs_of(self, dataset: str) -> pd.DataFrame:
        """The dataset's sweep under this protocol, or else its converged sweep."""
        ran = dataset in self.runs
        return self.runs[dataset] if ran else read_runs(scores_of(self.name) / dataset)

    def classes(self, dataset: str) -> list[str]:
        return self.about(dataset)["data.classes"]

    @property
    def main_class(self) -> str:
        return self.classes(self.main)[0]

    def title(self, dataset: str) -> str:
        rebuilt = has_rebuilt_labels(self.about(dataset))
        return self.datasets[dataset]["title"] + " (labels reconstructed)" * rebuilt

    def chosen_gamma(self, sweep: str, metric: str) -> pd.Series:
        """Each seed's gamma with the best validation ``metric``."""
        return best_by_seed(self.runs[sweep], GAMMA, metric)

    def by_gamma(self, sweep: str, metric: str) -> pd.DataFrame:
        """A metric, with a column for each gamma."""
        return _table(self.runs[sweep], metric, GAMMA)

    def curve(self, dataset: str, metric: str) -> pd.DataFrame:
        """As ``by_gamma``, but with the gammas that only some seeds ran, NaN for the others."""
        table = self.by_gamma(dataset, metric)
        if f"{dataset}_more" in self.runs:
            table = table.combine_first(self.by_gamma(f"{dataset}_more", metric)).loc[table.index]
        return table.sort_index(axis=1)

    def at(self, sweep: str, metric: str, gammas: pd.Series) -> pd.Series:
        """Each seed's metric at its own gamma. It is NaN if the suite has no such sweep."""
        if sweep not in self.runs:
            return gammas * float("nan")
        table = self.by_gamma(sweep, metric)
        return pd.Series({seed: table.loc[seed, gamma] for seed, gamma in gammas.items()})

    def by_size(self, size: str, metric: str, model: str) -> pd.DataFrame:
        """A metric of "CSC", "SCSC" or the "control", with a column for each K or each N."""
        sweep, key = SIZES[size]
        if model == "control" and f"{sweep}_control" not in self.runs:
            return self.by_size(size, metric, "CSC") * float("nan")
        runs = self.runs[f"{sweep}_control" if model == "control" else sweep]
        return _table(runs[(runs[GAMMA] == 0) == (model == "CSC")], metric, key)

    def inpainting(self, tuned: bool = False) -> pd.DataFrame:
        """A row for each inpainted test image, at the model's own beta or at the tuned one."""
        studies = ["inpainting_tuned"] if tuned else ["inpainting", "inpainting_scattered"]
        rows = []
        for run in (r for s in studies if s in self.runs for _, r in self.runs[s].iterrows()):
            model = "control" if pd.notna(run["control"]) else "SCSC" if run[GAMMA] else "CSC"
            about = {"seed": run["seed"], "model": model, "gamma": run[GAMMA]}
            rows += [
                about | {"beta": run["study.beta"], "images": images, "image": index, "psnr": psnr}
                for images in ("same", "other")
                for index, psnr in enumerate(run[images])
            ]
        return pd.DataFrame(rows).sort_values(["seed", "model"], kind="stable")

    def inpainted(self, images: str, tuned: bool = False) -> pd.DataFrame:
        """Mean inpainting PSNR on the "same" or "other" images, with a column for each model."""
        rows = self.inpainting(tuned)
        table = rows[rows["images"] == images].pivot_table("psnr", "seed", "model")
        return table.reindex(columns=["CSC", "SCSC", "control"])


def _table(runs: pd.DataFrame, metric: str, key: str) -> pd.DataFrame:
    return runs.pivot(index="seed", columns=key, values=metric).astype(float)
