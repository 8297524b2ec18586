"""Write two files that a pipeline's sweeps depend on to ``outputs/inputs/PIPELINE``.

One lists the versions of the numerical libraries, so that an upgrade makes the sweeps stale. The
other holds the ``model`` of ``params.yaml`` as the Hydra config ``model=params``. These settings
are not passed as overrides, because those would replace an experiment's own settings and grid.
"""

import argparse
from pathlib import Path

from omegaconf import OmegaConf

from scsc.files import write_json, write_text
from scsc.runs.digests import library_versions

INPUTS = Path("outputs/inputs")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.stages.inputs")
    parser.add_argument("pipeline")
    pipeline = parser.parse_args().pipeline
    folder, params = INPUTS / pipeline, OmegaConf.load("params.yaml")
    write_json(folder / "versions.json", library_versions())
    model = OmegaConf.merge(
        {"defaults": ["scsc", "_self_"]},
        OmegaConf.select(params, f"{pipeline}.model", default={}),
        {key: value for key, value in params.model.items() if value is not None},
    )
    write_text(folder / "model/params.yaml", OmegaConf.to_yaml(model))


if __name__ == "__main__":
    main()
