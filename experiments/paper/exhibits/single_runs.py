"""Tables that show how much a single run can prove, since the paper reports single runs."""

import numpy as np
import pandas as pd

from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.published import TABLE1
from experiments.paper.exhibits.suite import GAMMA, TITLES, Suite
from scsc.reporting.intervals import mean_interval


def _measures(suite: Suite, dataset: str) -> dict[str, tuple[str, int]]:
    """For each metric, its label and the number of decimals to show."""
    aps = {f"ap/{name}": (f"{name} AP (points)", 1) for name in suite.classes(dataset)}
    return aps | {"psnr": ("PSNR (dB)", 2)}


def gains_table(suite: Suite) -> Table:
    """Table 1's gains at the gamma that is best on the test images, and as a mean over gamma.

    Only the paper's gammas count, and only the seeds that ran every one of them.
    """
    dataset, numbers, shown = suite.exhibits["table1"], [], []
    for metric, (label, digits) in _measures(suite, dataset).items():
        if metric not in TABLE1:
            continue
        for statistic, name in (("max", "best γ, by the test images"), ("mean", "mean over γ")):
            paper = TABLE1[metric].drop(0).agg(statistic) - TABLE1[metric][0]
            row = {"gain in": label, "statistic": name, "paper": f"{paper:+.{digits}f}"}
            for protocol, view in suite.protocols.items():
                table = view.curve(dataset, f"test/{metric}").filter(TABLE1.index).dropna()
                gains = table.drop(columns=0).agg(statistic, axis=1) - table[0]
                found = mean_interval(gains, overlap=suite.overlap(dataset))
                row[TITLES[protocol]] = found.text(digits, signed=True)
                numbers.append(
                    {"metric": metric, "statistic": statistic, "protocol": protocol, "paper": paper}
                    | dict(zip(("gain", "gain_low", "gain_high", "n_seeds"), found, strict=True))
                    | {"n_gammas": len(table.columns) - 1}
                )
            shown.append(row)
    return pd.DataFrame(numbers), pd.DataFrame(shown)


def _floor_differences(suite: Suite, dataset: str, metric: str) -> pd.Series:
    """Each seed's difference between two CSC fits that differ only in their first filters."""
    others = suite.runs[f"{dataset}_floor"].query(f"`{GAMMA}` == 0").set_index("seed")
    return (others[metric] - suite.by_gamma(dataset, metric)[0].reindex(others.index)).dropna()


def floor_table(suite: Suite) -> Table:
    """The noise floor: how far two runs differ by chance, beside the paper's best gain."""
    rows = []
    for protocol, view in suite.protocols.items():
        for dataset in (dataset for dataset in view.facades if f"{dataset}_floor" in view.runs):
            for metric, (label, _) in _measures(view, dataset).items():
                differences = _floor_differences(view, dataset, f"test/{metric}")
                printed = TABLE1.get(metric) if dataset == suite.exhibits["table1"] else None
                rows.append(
                    {"protocol": TITLES[protocol], "dataset": view.title(dataset), "metric": label}
                    | {"pairs": len(differences), "rms": np.sqrt((differences**2).mean())}
                    | {"largest": differences.abs().max()}
                    | {"paper": np.nan if printed is None else printed.max() - printed[0]}
                )
    numbers = pd.DataFrame(rows)
    names = {"rms": "root mean square", "paper": "the paper's best gain"}
    shown = numbers.map(lambda v: f"{v:.2f}" if isinstance(v, float) else v, "ignore")
    return numbers, shown.rename(columns=names)
