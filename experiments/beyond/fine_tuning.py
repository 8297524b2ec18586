"""Task-driven fine-tuning: descend the loss of label-free codes through their active set."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import expit

import scsc
from experiments.beyond import facades
from experiments.study import run_grid, write_summary
from scsc.reporting.intervals import paired_differences

STEPS = 10
# The root-mean-square distance that a unit filter moves in one step.
RATES = (0.02,)


def loss_gradient(
    image: np.ndarray, filters: np.ndarray, code: Any, labels: np.ndarray, readout: Any
) -> np.ndarray:
    """The gradient in the filters of the first class's logistic loss, as the code follows them.

    On its support the code solves ``A^T A z = A^T x - beta sign(z)``. With ``u`` solving
    ``A^T A u = dL/dz``, the gradient in A is ``(x - A z) u^T - A u z^T``.
    """
    (height, width), (h, w) = image.shape, filters.shape[1:]
    rows = code.rows[:, None, None] + np.arange(1 - h, 1)[:, None]
    cols = code.cols[:, None, None] + np.arange(1 - w, 1)
    inside = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
    pixels = np.where(inside, rows * width + cols, 0)
    entries = (filters[code.maps][inside], (pixels[inside], np.nonzero(inside)[0]))
    atoms = sparse.csc_array(entries, shape=(image.size, code.nnz), dtype=float)

    scores = readout.decision_function([code])[0][0]
    slopes = np.where(labels >= 0, expit(scores) - (labels == 1), 0)
    slopes = np.pad(slopes, ((h // 2, (h - 1) // 2), (w // 2, (w - 1) // 2)))
    direct = slopes[code.rows, code.cols] * readout.coef_[0, code.maps]
    # The ridge keeps nearly parallel atoms from blowing up the step.
    u = spsolve((atoms.T @ atoms + 1e-6 * sparse.eye_array(code.nnz)).tocsc(), direct)
    residual, response = image.ravel() - atoms @ code.values, atoms @ u
    parts = residual[pixels] * u[:, None, None] - response[pixels] * code.values[:, None, None]
    gradient = np.zeros(filters.shape)
    np.add.at(gradient, code.maps, parts * inside)
    return gradient


def _tuned(filters: np.ndarray, images: list, labels: list, beta: float, rate: float) -> np.ndarray:
    for _ in range(STEPS):
        codes = [scsc.encode(image, filters, beta, n_jobs=1) for image in images]
        readout = scsc.Readout().fit(codes, labels)
        triples = zip(images, codes, labels, strict=True)
        gradient = sum(loss_gradient(x, filters, z, y, readout) for x, z, y in triples)
        filters = filters - rate * np.sqrt(len(filters)) * gradient / np.linalg.norm(gradient)
        filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
    return filters


def fine_tuning(dataset: str, seed: int) -> list[dict[str, Any]]:
    data = facades.prepared(dataset, seed, classes="[window]", negatives=5, n_train=10)
    images, labels = facades.normalised(data.train), list(data.labels)
    model = scsc.SupervisedCSC(n_jobs=1, random_state=seed).fit(images, labels)
    start, rows = model.filters_, []
    for rate in (0, *RATES):
        model.bank_ = _tuned(start, images, labels, model.beta, rate) if rate else start
        codes = facades.all_codes(data, model)
        for kind in ("pixel", "pooled"):
            scores = facades.readout_scores(data, codes, scsc.Readout(kind))
            rows.append({"readout": kind, "rate": rate} | scores)
    return rows


def section() -> str:
    datasets = ["ecp", "graz50"]
    runs = run_grid(
        fine_tuning, {"dataset": datasets}, datasets=datasets, sources=[Path(facades.__file__)]
    )
    runs = paired_differences(runs, "rate", 0, ["dataset", "readout", "seed"], ["val_ap", "ap"])
    by, values = ["dataset", "readout", "rate"], ["val_ap", "val_ap_gain", "ap", "ap_gain"]
    return f"""## Task-driven fine-tuning

Training codes see labels that test codes never do. To close that gap, SCSC's filters (γ = 1, ten
training images) take {STEPS} gradient steps on the pixel read-out's loss, through the active set of
codes that saw no labels. Rate 0 is no fine-tuning; AP is in percent, for window centres.

{write_summary(runs.sort_values(by), "beyond/fine_tuning", by, values, digits=1)}"""
