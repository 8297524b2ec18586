"""The ``scsc`` command: it imports only the subcommand that was asked for."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from scsc import __version__
from scsc.errors import InputError
from scsc.runs.process import limit_garbage_collection

# Each name is a module of scsc.cli with a main(argv) that returns the exit status.
COMMANDS = {
    "run": "prepare, train, evaluate and log one run; -m sweeps (takes Hydra overrides)",
    "ui": "open the MLflow UI on the local store, on loopback",
    "report": "turn a sweep into a table and a plot with intervals",
    "inspect": "draw what the solver will see of a dataset, before any training",
    "apply": "reconstruct, inpaint, denoise, score, detect or code with a trained model",
    "fetch": "download a dataset",
}


def _escape_unprintable() -> None:
    """Print an escape for a character that the console's encoding lacks, such as γ in cp1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The worker processes of a sweep take the same setting from this variable.
    encoding = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    os.environ["PYTHONIOENCODING"] = f"{encoding}:backslashreplace"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    limit_garbage_collection()
    _escape_unprintable()
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["-sc"]:
        # This is how the completion script that Hydra installs calls the program.
        arguments.insert(0, "run")
    parser = argparse.ArgumentParser(
        prog="scsc",
        usage="scsc [-h] [--version] COMMAND ...",
        description="Supervised convolutional sparse coding.",
        epilog="commands:\n" + "\n".join(f"  {k:9}{v}" for k, v in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"scsc {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see below")
    command = parser.parse_args(arguments[:1]).command
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    standard_format = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        return import_module(f"scsc.cli.{command}").main(arguments[1:])
    except (InputError, OSError) as error:
        print(f"scsc {command}: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(f"scsc {command}: interrupted", file=sys.stderr)
        return 130
    finally:
        warnings.formatwarning = standard_format
