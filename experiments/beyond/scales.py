"""One dictionary shared across scales, against single scales, on CMP's varied windows."""

from pathlib import Path
from typing import Any

import numpy as np

import scsc
from experiments.beyond import facades
from experiments.study import run_grid, write_summary
from scsc.reporting.intervals import paired_differences

SINGLE = "single scale"
SIZES = [{"filter_size": size} for size in (7, (11, 9), (15, 11))]
MODELS = {
    "four scales": [{"filter_size": 7, "scales": [1, (1.6, 1.3), (2.1, 1.6), (3.3, 2.1)]}],
    SINGLE: SIZES,
    f"{SINGLE}, 128 filters": [options | {"n_filters": 128} for options in SIZES],
}


def scales(model: str, seed: int) -> list[dict[str, Any]]:
    data = facades.prepared("cmp", seed, n_train=8, n_val=4, n_test=10)
    images, objects = facades.normalised(data.train), [sample.objects for sample in data.train]
    tried: dict[str, list] = {"learned with the filters": [], "pooled read-out": []}
    for options in MODELS[model]:
        estimator = scsc.SupervisedCSC(32, tol=1e-3, n_jobs=1, random_state=seed)
        estimator.set_params(**options).fit(images, data.labels, objects=objects)
        codes = facades.all_codes(data, estimator)
        facts = {
            "filter_size": str(options["filter_size"]),
            "objective": float(np.mean([code.objective for code in codes[2]])),
        }
        own = ([estimator._joint_scores(code)[0] for code in part] for part in codes[1:])
        pooled = facades.readout_scores(data, codes, scsc.Readout("pooled"))
        tried["learned with the filters"].append(facts | facades.window_scores(data, *own))
        tried["pooled read-out"].append(facts | pooled)
    return [{"classifier": k} | facades.best_on_validation(rows) for k, rows in tried.items()]


def section() -> str:
    runs = run_grid(
        scales, {"model": list(MODELS)}, datasets=["cmp"], sources=[Path(facades.__file__)]
    )
    runs = paired_differences(runs, "model", SINGLE, ["classifier", "seed"], ["ap", "object_ap"])
    by, values = ["classifier", "model"], ["ap", "ap_gain", "object_ap", "object_ap_gain", "chance"]
    return f"""## Scales

CMP window centres, γ = 1, eight training and ten test images; AP in percent. The shared model
stretches 7×7 filters to 11×9, 15×11 and 23×15, and is not tuned. A single-scale model takes the
best of 7×7, 11×9 and 15×11 on validation images. Both have 32 filters; with 128, a single
scale has as many maps as the shared model. Gains are paired, against 32 filters at a single scale.

{write_summary(runs.sort_values(by), "beyond/scales", by, values, digits=1)}"""
