"""``scsc apply``: a trained model on the user's pictures."""

import argparse
import re
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from scsc.errors import InputError

if TYPE_CHECKING:
    from scsc.workflow.trained import TrainedModel

ACTIONS = {
    "reconstruct": "the picture that the sparse code stands for",
    "inpaint": "fill the hidden pixels, given by --mask or by transparency",
    "denoise": "remove white noise",
    "score": "a map of log-odds for each class",
    "detect": "scored points for each class, and a count for each image, as CSV",
    "codes": "the sparse code",
}


def _noise(text: str) -> float:
    try:
        if 0 <= (value := Fraction(text)) < 1:
            return float(value)
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(f"must be a share of white, such as 0.1 or 25/255, not {text}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scsc apply",
        description="Apply a trained model to pictures, and write pictures and arrays.",
        epilog="actions:\n" + "\n".join(f"  {name:13}{text}" for name, text in ACTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("action", choices=ACTIONS, metavar="ACTION", help="see below")
    add("model", metavar="MODEL", help="a model file or an MLflow run id")
    add("images", nargs="+", type=Path, metavar="IMAGE", help="files or folders")
    add("--out", type=Path, metavar="DIR", help="where results go (default: outputs/applied)")
    add("--mask", type=Path, help="white where seen: one file, or a folder of like-named files")
    add("--scale", type=float, help="the working scale, if objects differ in size from training")
    add("--noise", type=_noise, help="for denoise: its deviation, as 25/255 (default: estimated)")
    add("--output-dir", type=Path, default="outputs", metavar="DIR", help="that of the run")
    return parser


def main(argv: Sequence[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    _check(arguments)
    from scsc.cli.exports import export, write_counts
    from scsc.data.images import read_for_model
    from scsc.models import checks
    from scsc.workflow.applying import Predictor

    action, out = arguments.action, arguments.out or arguments.output_dir / "applied"
    model = _load(arguments.model, arguments.output_dir)
    if arguments.scale is not None:
        model = replace(model, scale=checks.number("--scale", arguments.scale, positive=True))
    if action in ("score", "detect") and not model.classes:
        raise InputError(f"{arguments.model} was trained without labels, so it cannot {action}")
    names, failures, counts = _named(arguments.images), 0, {}
    if action == "detect":
        _state_thresholds(model)
    for path, name in names.items():
        stem = f"{out / name}.{action}"
        try:
            with warnings.catch_warnings(record=True) as caught:
                mask = _mask_file(path, arguments.mask)
                picture = read_for_model(path, model.colour, model.intensity_range, mask)
                counts[path.name] = export(Predictor(model), action, picture, stem, arguments.noise)
        except InputError as error:
            # One bad file should not cost the rest of a folder.
            message = str(error) if path.name in str(error) else f"{path}: {error}"
            print(f"scsc apply: error: {message}", file=sys.stderr)
            failures += 1
            continue
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            message = message.removeprefix(f"{path}: ").replace("images[0]", "the image")
            print(f"warning: {path}: {message}", file=sys.stderr)
        found = "".join(f"  {label}: {count}" for label, count in counts[path.name].items())
        print(f"{path} -> {stem}.*{found}")
    if action == "detect":
        write_counts(out / "counts.csv", counts)
        print(f"counts -> {out / 'counts.csv'}")
    return 2 if failures else 0


def _check(arguments: argparse.Namespace) -> None:
    """Refuse what can be refused before the slow imports."""
    action = arguments.action
    if arguments.noise is not None and action != "denoise":
        raise InputError(f"--noise is for denoise; {action} has no use for it")
    if arguments.scale is not None and action in ("inpaint", "denoise"):
        raise InputError(f"{action} works at the input's own resolution, and takes no --scale")
    # A pattern such as runs/*/model.npz gives several models once a run has been repeated.
    if others := [str(path) for path in arguments.images if path.suffix == ".npz"]:
        listed = "".join(f"\n  {path}" for path in (arguments.model, *others))
        raise InputError(f"expected one model and then images; choose one of these:{listed}")


def _state_thresholds(model: "TrainedModel") -> None:
    for name in model.classes:
        value, source = model.threshold(name)
        if source is None:
            message = f"the model has no threshold for {name}, so points above even odds are "
            warnings.warn(message + "counted; scsc run chooses a better one", stacklevel=1)
        else:
            print(f"{name}: counting scores above {value:.6g}, as chosen on {source} images")


def _load(source: str, output_dir: Path) -> "TrainedModel":
    from scsc.workflow.trained import TrainedModel

    if Path(source).exists() or not re.fullmatch("[0-9a-f]{32}", source):
        return TrainedModel.load(source)
    from scsc.runs.recording.queries import download_model

    with tempfile.TemporaryDirectory() as folder:
        return TrainedModel.load(download_model(source, Path(folder), output_dir))


def _named(sources: Sequence[Path]) -> dict[Path, str]:
    """Each input file, with a name for its results that no other input has."""
    paths: list[Path] = []
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        paths += _images_in(source) if source.is_dir() else [source]
    paths = list(dict.fromkeys(paths))
    stems = Counter(path.stem.casefold() for path in paths)
    names = {path: path.stem if stems[path.stem.casefold()] == 1 else path.name for path in paths}
    owners: dict[str, Path] = {}
    for path, name in names.items():
        if (other := owners.setdefault(name.casefold(), path)) != path:
            raise InputError(f"the results of {other} and {path} would share a name")
    return names


def _images_in(folder: Path) -> list[Path]:
    from scsc.data.images import FORMAT_NAMES, is_litter, list_images

    if not (found := list_images(folder)):
        raise InputError(f"{folder}: holds no image; {FORMAT_NAMES} is read")
    if others := sorted(path for path in {*folder.iterdir()} - {*found} if not is_litter(path)):
        message = f"left out {len(others)} subfolders or other files, such as {others[0].name}"
        warnings.warn(f"{folder}: {message}", stacklevel=1)
    return found


def _mask_file(path: Path, masks: Path | None) -> Path | None:
    from scsc.data.images import list_images

    if masks is None or not masks.is_dir():
        return masks
    files = [mask for mask in list_images(masks) if mask.stem == path.stem]
    if len(files) != 1:
        raise InputError(f"{path}: {masks} must hold one mask named {path.stem}, not {len(files)}")
    return files[0]
