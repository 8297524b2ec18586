"""The paper's empirical claims, each with the datasets that bear on it, under one protocol."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from experiments.paper.choose import best_by_seed
from experiments.paper.exhibits.published import SMALLEST_GAMMA, TABLE1, TABLE2
from experiments.paper.exhibits.suite import GAMMA, SIZES, Suite
from experiments.paper.exhibits.verdicts import Claim, Evidence

N_CLAIMS = 10
# Bonferroni's correction: all the intervals of a protocol hold together with a chance of 95%.
LEVEL = 1 - 0.05 / N_CLAIMS
# The paper calls differences of up to 0.2 dB comparable, and rounds to 0.1 dB.
COMPARABLE_DB = 0.25


def all_claims(suite: Suite) -> list[Claim]:
    """The ten claims. One whose sweeps do not run under the suite's protocol has no evidence."""
    classes = [(d, name) for d in suite.facades if d in suite.runs for name in suite.classes(d)]

    def by_class(evidence: Callable[[Suite, str, str], Evidence]) -> list[Evidence]:
        return [evidence(suite, *case) for case in classes]

    def resemblance(measure: str) -> list[Evidence]:
        return [
            _gain(suite, dataset, f"{measure}/{name}", "ap", f"{dataset}_resemblance")
            for dataset, name in classes
            if f"test/{measure}/{name}" in suite.runs.get(f"{dataset}_resemblance", ())
        ]

    def psnr(datasets: Iterable[str]) -> list[Evidence]:
        return [_psnr_gain(suite, dataset) for dataset in datasets if dataset in suite.runs]

    five, top = resemblance("resemblance"), resemblance("top_resemblance")
    largest, claim = suite.runs[suite.main][GAMMA].max(), partial(Claim, level=LEVEL)
    same, other = (_inpainting(suite, images) for images in ("same", "other"))
    return [
        claim("Filters come to look like the objects", "cosine", five),
        claim("The top filter looks like the objects", "cosine", top),
        claim("AP rises", "points", by_class(_ap_gain)),
        claim("AP rises with γ, up to a peak", "points", by_class(_rise)),
        claim(f"AP collapses at γ = {largest:g}", "points", by_class(_fall)),
        claim("The AP gain holds across K and N", "points", _gain_by_size(suite), everywhere=True),
        claim("PSNR rises on facades", "dB", psnr(suite.facades)),
        claim("PSNR rises on segmented classes", "dB", psnr(suite.exhibits["fig6"])),
        claim("Inpainting improves on the same class", "dB", same),
        claim("Inpainting of other classes stays alike", "dB", other, margin=COMPARABLE_DB),
    ]


def _printed(suite: Suite, dataset: str, metric: str) -> pd.Series | None:
    """The paper's row of Table 1 by gamma, or None if it has none for this dataset and metric."""
    return TABLE1.get(metric) if dataset == suite.exhibits["table1"] else None


def _gain(suite: Suite, dataset: str, metric: str, choice: str, sweep: str) -> Evidence:
    """SCSC's test ``metric`` in ``sweep``, less CSC's and less the control's.

    SCSC and the control have the gamma at which the metric ``choice`` was best on validation.
    """
    gammas, test = suite.chosen_gamma(dataset, choice), f"test/{metric}"
    csc, scsc = suite.at(sweep, test, 0 * gammas), suite.at(sweep, test, gammas)
    control, printed = suite.at(f"{sweep}_control", test, gammas), _printed(suite, dataset, metric)
    return Evidence(
        ", ".join([suite.title(dataset), *metric.split("/")[1:]]),
        scsc - csc,
        suite.overlap(dataset),
        scsc - control,
        None if printed is None else printed.max() - printed[0],
    )


def _ap_gain(suite: Suite, dataset: str, name: str) -> Evidence:
    return _gain(suite, dataset, f"ap/{name}", "ap", dataset)


def _psnr_gain(suite: Suite, dataset: str) -> Evidence:
    """The gain in PSNR. Its size is compared with the paper's as a mean over the gammas.

    The paper's best PSNR barely stands out from its others, so that one gain would say little.
    """
    evidence, printed = _gain(suite, dataset, "psnr", "psnr", dataset), TABLE1["psnr"]
    ours = suite.by_gamma(dataset, "test/psnr")
    shared = ours.columns.intersection(printed.index).drop(0)
    if evidence.paper is None or shared.empty:
        return evidence
    return evidence._replace(
        paper=printed[shared].mean() - printed[0], like_paper=ours[shared].mean(axis=1) - ours[0]
    )


def _rise(suite: Suite, dataset: str, name: str) -> Evidence:
    """The rise in AP from the smallest gamma to the best, within the range of the paper's grid.

    Our sweeps also have gammas below the paper's smallest. The rise among those is not what the
    paper claims, so they are left out here, and ``small_gamma_table`` reports them.
    """
    runs, printed = suite.runs[dataset], _printed(suite, dataset, f"ap/{name}")
    runs = runs[runs[GAMMA] >= SMALLEST_GAMMA]
    smallest, paper = runs[GAMMA].min(), None
    if printed is not None:
        gammas = printed.index[1:]
        paper = printed.max() - printed[gammas[np.abs(np.log(gammas / smallest)).argmin()]]
    return _peak_less(suite, dataset, name, runs, smallest)._replace(paper=paper)


def _fall(suite: Suite, dataset: str, name: str) -> Evidence:
    """The fall in AP from the best gamma to the largest."""
    runs, printed = suite.runs[dataset], _printed(suite, dataset, f"ap/{name}")
    paper = None if printed is None else printed.max() - printed[100]
    return _peak_less(suite, dataset, name, runs, runs[GAMMA].max())._replace(paper=paper)


def _peak_less(suite: Suite, dataset: str, name: str, runs: pd.DataFrame, gamma: float) -> Evidence:
    """Test AP at the other gamma of ``runs`` that is best on validation, less that at ``gamma``."""
    metric = f"test/ap/{name}"
    peak = suite.at(dataset, metric, best_by_seed(runs[runs[GAMMA] != gamma], GAMMA, "ap"))
    differences = peak - suite.by_gamma(dataset, metric)[gamma]
    return Evidence(f"{suite.title(dataset)}, {name}", differences, suite.overlap(dataset))


def _gain_by_size(suite: Suite) -> list[Evidence]:
    """The gain in AP at each number of filters, K, and of training images, N."""
    rows, metric = [], f"test/ap/{suite.main_class}"
    for size, letter in zip(SIZES, "KN", strict=True):
        if SIZES[size][0] not in suite.runs:
            continue
        csc, scsc, control = (suite.by_size(size, metric, m) for m in ("CSC", "SCSC", "control"))
        rows += [
            Evidence(
                f"{suite.title(suite.main)}, {letter} = {value}",
                scsc[value] - csc[value],
                suite.overlap(suite.main),
                scsc[value] - control[value],
            )
            for value in csc
        ]
    return rows


def _inpainting(suite: Suite, images: str) -> list[Evidence]:
    """The gain in inpainting, on images of the "same" class as in training or of an "other"."""
    if "inpainting" not in suite.runs:
        return []
    table, printed = suite.inpainted(images), TABLE2[images]
    dataset = suite.main if images == "same" else suite.exhibits["table2"]
    return [
        Evidence(
            suite.title(dataset),
            table["SCSC"] - table["CSC"],
            suite.overlap(dataset),
            table["SCSC"] - table["control"],
            (printed["SCSC"] - printed["CSC"]).mean(),
        )
    ]
