"""Write what a pipeline's jobs depend on and DVC cannot hand to them by itself.

``outputs/inputs/PIPELINE`` gets the versions of the numerical libraries, so that a new one makes
the sweeps stale, and the ``model`` of ``params.yaml`` as the Hydra config ``model=params``. As
overrides on a command line, those settings would beat an experiment's own and its grid.
"""

import argparse
from importlib.metadata import version
from pathlib import Path

from omegaconf import OmegaConf

from scsc.files import write_json, write_text

INPUTS = Path("outputs/inputs")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.stages.inputs")
    parser.add_argument("pipeline")
    folder = INPUTS / parser.parse_args().pipeline
    libraries = ("numba", "numpy", "scikit-learn", "scipy")
    write_json(folder / "versions.json", {name: version(name) for name in libraries})
    model = OmegaConf.merge({"defaults": ["scsc", "_self_"]}, OmegaConf.load("params.yaml").model)
    write_text(folder / "model/params.yaml", OmegaConf.to_yaml(model))


if __name__ == "__main__":
    main()
