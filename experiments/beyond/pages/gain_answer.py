"""When supervision helps: the paired gains of SCSC over CSC, and the sentences that they give."""

from pathlib import Path

import pandas as pd

from experiments.beyond.pages.seed_tables import by_method, interval, table
from scsc.reporting.intervals import Interval, paired_differences

READOUTS = {"pixel": "the paper's pixel read-out", "pooled": "the pooled read-out"}


def paired_gains(runs: pd.DataFrame) -> pd.DataFrame:
    """The SCSC runs, once for each read-out, with their ``setting`` and gains over γ = 0."""
    runs = runs.assign(setting="K = " + runs["model.n_filters"].astype(str))
    runs = runs.sort_values(["model.n_filters", "dataset.name"])
    both = pd.concat([by_method(runs, kind, kind) for kind in READOUTS], ignore_index=True)
    pairs = ["method", "setting", "dataset", "seed"]
    both = paired_differences(both, "model.gamma", 0, pairs, ["ap", "object_ap"])
    gains = both[both["model.gamma"] > 0]
    plain = gains["ap"] - gains["ap_gain"]
    return gains.assign(readout=gains["method"], ap_csc=plain, ap_scsc=gains["ap"])


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _by_setting(gains: pd.DataFrame, readout: str) -> dict[str, Interval]:
    groups = gains[gains["readout"] == readout].groupby("setting", sort=False)
    return {setting: interval(rows, "ap_gain") for setting, rows in groups}


def _effect(gains: pd.DataFrame, readout: str) -> str:
    """An effect is clear where the interval of its mean over the datasets leaves out zero."""
    found = _by_setting(gains, readout)
    verdicts: dict[str, dict[str, float]] = {"raises AP": {}, "lowers AP": {}, "": {}}
    for setting, gain in found.items():
        verdict = "raises AP" if gain.low > 0 else "lowers AP" if gain.high < 0 else ""
        verdicts[verdict][setting] = gain.mean
    clauses = []
    for verdict, means in verdicts.items():
        if not means:
            continue
        ends = dict.fromkeys(f"{end(means.values()):+.1f}" for end in (min, max))
        where = f"in {len(means)} of the {len(found)} settings"
        if len(means) == len(found):
            where = f"in {'all' if verdict else 'any of the'} {len(found)} settings"
        elif len(means) <= 3:
            where = f"with {_listed(list(means))}"
        action = verdict or "makes no clear difference"
        clauses.append(f"{action} {where} ({' to '.join(ends)} points)")
    return f"With {READOUTS[readout]}, γ = {gains['model.gamma'].max():g} {_listed(clauses)}."


def _advice(gains: pd.DataFrame) -> str:
    means = gains.groupby("readout")[["ap_csc", "ap_scsc"]].mean()
    worse, better = means["ap_scsc"].sort_values().index
    helped = [setting for setting, gain in _by_setting(gains, better).items() if gain.low > 0]
    if len(helped) == gains["setting"].nunique():
        gamma = "use γ > 0"
    elif helped:
        gamma = f"expect γ > 0 to help it only with {_listed(helped)}"
    else:
        gamma = "leave γ at 0"
    return (
        f"So choose {READOUTS[better]} and {gamma}: over all settings its AP is "
        f"{means.at[better, 'ap_csc']:.0f} without supervision and "
        f"{means.at[better, 'ap_scsc']:.0f} with it, against {means.at[worse, 'ap_csc']:.0f} and "
        f"{means.at[worse, 'ap_scsc']:.0f} for the other read-out."
    )


def sentences(gains: pd.DataFrame) -> list[str]:
    """What supervision does for each read-out, and what follows for a user."""
    return [*(_effect(gains, readout) for readout in READOUTS), _advice(gains)]


def section(gains: pd.DataFrame, report: Path) -> str:
    values = ["ap_csc", "ap_scsc", "ap_gain", "object_ap_gain"]
    table(gains, report / "gain_by_dataset", ["readout", "dataset", "setting"], values)
    scales = gains.groupby("dataset")["data.scale"].first()
    datasets = _listed([f"`{name}` at scale {scale:g}" for name, scale in scales.items()])
    images = gains["dataset.n_train"].iloc[0]
    return f"""## Supervision on images

The datasets are {datasets}; the objects are windows, or cells in `mbm`. A model learns from
{images} images, and nothing is tuned. A gain is the AP of SCSC less that of CSC with the same seed,
averaged over the datasets. `ap` ranks pixels against the objects' centres, and `object_ap` ranks
detected points against their boxes. [Another table](gain_by_dataset.csv) gives each dataset alone.

![The gain in AP from supervision, for each read-out and number of filters](gain.png)

{table(gains, report / "gain", ["readout", "setting"], values)}"""
