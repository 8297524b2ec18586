"""``scsc run``: prepare, train, evaluate and log one run, or a sweep of them."""

import argparse
import os
import re
import signal
from collections.abc import Sequence
from pathlib import Path

_EXAMPLES = """examples:
  scsc run dataset=graz50 model.gamma=5 seed=1
  scsc run dataset=folder dataset.path=photos
  scsc run -m experiment=sweep_gamma dataset=ecp 'seed=range(3)'
  scsc run -m model.gamma=0,1,5 model.n_filters=25,100 dataset.n_train=5,10
  scsc run -m hydra/launcher=joblib 'seed=range(5)'

After an interruption, the same command resumes."""


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="scsc run",
        description="Prepare, train, evaluate and log one run, or a sweep of them.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over listed values")
    parser.add_argument(
        "-cd", "--config-dir", type=Path, metavar="DIR", help="a folder of your configs"
    )
    printing = parser.add_argument_group("Hydra's flags that print and stop")
    printing.add_argument(
        "-c", "--cfg", nargs="?", const="job", choices=("job", "hydra", "all"), help="the config"
    )
    printing.add_argument(
        "--resolve", action="store_true", help="with --cfg: resolve interpolations"
    )
    printing.add_argument("-p", "--package", metavar="KEY", help="with --cfg: this part alone")
    printing.add_argument(
        "-i", "--info", nargs="?", const="all", metavar="PART", help="such as defaults or plugins"
    )
    printing.add_argument("--hydra-help", action="store_true", help="Hydra's own help")
    printing.add_argument(
        "-sc",
        "--shell-completion",
        action="store_true",
        help='tab completion: eval "$(scsc run -sc install=bash)"',
    )
    arguments = parser.parse_intermixed_args(argv)
    # A script or a pipeline passes an empty argument when it has no overrides to add.
    overrides = [override for override in arguments.overrides if override]
    flags = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name in ("cfg", "resolve", "package", "info", "hydra_help", "shell_completion")
        if (value := getattr(arguments, name))
    ]
    if flags:
        if (arguments.resolve or arguments.package) and not arguments.cfg:
            parser.error("--resolve and --package go with --cfg")
        if arguments.cfg and arguments.info:
            parser.error("give --cfg or --info, not both")
        return _print_only(overrides, flags, arguments.config_dir)

    from scsc.runs.launch import launch

    # SIGTERM, which kill and Slurm send, closes the run just as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return launch(overrides, arguments.multirun, arguments.config_dir)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _print_only(overrides: Sequence[str], flags: Sequence[str], config_dir: Path | None) -> int:
    from scsc.runs.config import run_hydra
    from scsc.runs.overrides import quoted

    if "--shell-completion" in flags and (line := os.environ.get("COMP_LINE")):
        # Hydra takes the first word for the program, and would take "run" for an override.
        os.environ["COMP_LINE"], found = re.subn(r"^(\s*\S+)\s+(run|inspect)(?=\s)", r"\1", line)
        if not found:
            return 0
    run_hydra(lambda _: None, [*map(quoted, overrides), *flags], config_dir)
    return 0
