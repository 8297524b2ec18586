"""``scsc apply``: a trained model on the user's pictures and arrays."""

import argparse
import math
import re
import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from scsc.errors import InputError

if TYPE_CHECKING:
    from scsc.data.images import ModelInput
    from scsc.workflow.trained import TrainedModel

ACTIONS = {
    "reconstruct": "the picture that the sparse code stands for",
    "inpaint": "fill the hidden pixels, given by --mask or by transparency",
    "denoise": "remove white noise",
    "score": "a map of log-odds for each class",
    "detect": "scored points for each class, and a count for each image, as CSV; or events",
    "codes": "the sparse code",
}
_RESTORING = ("inpaint", "denoise")


def _noise(text: str) -> float:
    try:
        if 0 <= (value := Fraction(text)) < 1:
            return float(value)
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(f"must be a share of white, such as 0.1 or 25/255, not {text}")


def _threshold(text: str) -> tuple[str | None, float]:
    name, equals, number = text.rpartition("=")
    try:
        if math.isfinite(value := float(number)):
            return name if equals else None, value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a score, such as -0.5 or cell=-0.5, not {text}")


def _channels(text: str) -> list[str | int]:
    return [int(name) if name.strip().isdecimal() else name for name in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scsc apply",
        description="Apply a trained model to pictures, arrays or recordings, and write results.",
        epilog="actions:\n" + "\n".join(f"  {name:13}{text}" for name, text in ACTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("action", choices=ACTIONS, metavar="ACTION", help="see below")
    add("model", metavar="MODEL", help="a model file or an MLflow run id")
    add(
        "images",
        nargs="+",
        type=Path,
        metavar="IMAGE",
        help="files, or folders with their subfolders",
    )
    add("--out", type=Path, metavar="DIR", help="where results go (default: outputs/applied)")
    add("--mask", type=Path, help="white where seen: one file, or a folder of like-named files")
    sizes = parser.add_mutually_exclusive_group()
    sizes.add_argument(
        "--magnification",
        type=float,
        metavar="FACTOR",
        help="how many times as large the objects are here as in training, such as 2",
    )
    sizes.add_argument(
        "--scale", type=float, help="resize the files by this factor, in place of the model's own"
    )
    add(
        "--threshold",
        type=_threshold,
        action="append",
        metavar="[CLASS=]SCORE",
        help="for detect: count the points above this score (default: the model's threshold)",
    )
    add("--rate", type=float, metavar="HERTZ", help="of the recordings that state no rate")
    add(
        "--channels",
        type=_channels,
        metavar="A,B",
        help="a recording's channels, by name or number, if they are not named as the model's are",
    )
    add("--noise", type=_noise, help="for denoise: its deviation, as 25/255 (default: estimated)")
    add("--output-dir", type=Path, default="outputs", metavar="DIR", help="that of the run")
    return parser


def main(argv: Sequence[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    _check(arguments)
    from scsc.cli.exports import export, result_stem, write_counts
    from scsc.cli.input_files import find_inputs, mask_file

    action, out = arguments.action, arguments.out or arguments.output_dir / "applied"
    model, failures, counts = _model_for(arguments), 0, {}
    files = model.preprocessing.files
    for path, shown, name in find_inputs(arguments.images, files, [out, arguments.mask]):
        stem = result_stem(model, action, out / name)
        try:
            with warnings.catch_warnings(record=True) as caught:
                given = _read(model, action, path, mask_file(path, shown, arguments.mask, files))
                counts[shown] = export(model, action, given, stem, arguments.noise)
        except InputError as error:
            # One bad file should not cost the rest of a folder.
            message = str(error) if path.name in str(error) else f"{path}: {error}"
            print(f"scsc apply: error: {message}", file=sys.stderr)
            failures += 1
            continue
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            message = message.removeprefix(f"{path}: ").replace("images[0]", "the image")
            print(f"warning: {path}: {message}", file=sys.stderr)
        found = "".join(
            f"  {label}: {row['count']}"
            + f" (estimate {row.get('estimate')})" * ("estimate" in row)
            for label, row in counts[shown].items()
        )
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
    if arguments.threshold and action != "detect":
        raise InputError(f"--threshold is for detect; {action} has no use for it")
    for flag in ("scale", "magnification"):
        if getattr(arguments, flag) is not None and action in _RESTORING:
            raise InputError(f"{action} works at the input's own resolution, and takes no --{flag}")
    # A pattern such as runs/*/model.npz gives several models once a run has been repeated.
    if others := [str(path) for path in arguments.images if path.suffix == ".npz"]:
        listed = "".join(f"\n  {path}" for path in (arguments.model, *others))
        raise InputError(f"expected one model and then images; choose one of these:{listed}")


def _model_for(arguments: argparse.Namespace) -> "TrainedModel":
    """The model, checked for the action, with the scale and the thresholds that were given."""
    import numpy as np

    from scsc.data.keys import MOST_SCALE
    from scsc.data.recording_samples import RecordingFiles
    from scsc.models import checks

    action, model = arguments.action, _load(arguments.model, arguments.output_dir)
    if action != "detect" and not model.head.scores_pixels:
        raise InputError(f"{arguments.model} gives detections only; use scsc apply detect")
    if arguments.channels is not None:
        if not isinstance(files := model.preprocessing.files, RecordingFiles):
            raise InputError("--channels is for recordings, and this model did not learn from any")
        files = files.with_channels(arguments.channels)
        model = replace(model, preprocessing=replace(model.preprocessing, files=files))
    model = model.at_rate(arguments.rate)
    preprocessing = model.preprocessing
    if action in _RESTORING and not preprocessing.files.are_pictures:
        raise InputError(f"{action} is for pictures, and {arguments.model} did not learn from any")
    scale = arguments.scale
    if arguments.magnification is not None:
        factor = checks.number("--magnification", arguments.magnification, positive=True)
        scale = np.divide(preprocessing.working_scale, factor).tolist()
    if scale is not None:
        name = (
            "--scale" if arguments.magnification is None else "the scale for this --magnification"
        )
        for one in np.ravel(scale).tolist():
            checks.number(name, one, positive=True, most=MOST_SCALE)
        model = replace(model, preprocessing=preprocessing.at_scale(scale))
    if action in ("score", "detect"):
        if not model.classes:
            raise InputError(f"{arguments.model} was trained without labels, so it cannot {action}")
        model.repeat_doubts()
    return _with_thresholds(model, arguments.threshold or []) if action == "detect" else model


def _with_thresholds(
    model: "TrainedModel", given: Sequence[tuple[str | None, float]]
) -> "TrainedModel":
    """The model with the thresholds of ``--threshold``. It says which one each class has."""
    from scsc.workflow.trained import Threshold

    values, thresholds = dict(given), dict(model.thresholds)
    for name in values.keys() - {None, *model.classes}:
        raise InputError(
            f"--threshold: no class {name!r}; the model has {', '.join(model.classes)}"
        )
    for name in model.classes:
        value, source = model.threshold(name)
        if (wanted := values.get(name, values.get(None))) is not None:
            thresholds[name] = Threshold(wanted)
            print(f"{name}: counting scores above {wanted:.6g}, in place of {value:.6g}")
        elif source is None:
            message = f"the model has no threshold for {name}, so points above even odds are "
            warnings.warn(message + "counted; scsc run chooses a better one", stacklevel=1)
        else:
            data = "images" if model.head.scores_pixels else "marks"
            print(f"{name}: counting scores above {value:.6g}, as chosen on {source} {data}")
    return replace(model, thresholds=thresholds)


def _load(source: str, output_dir: Path) -> "TrainedModel":
    from scsc.workflow.trained import load_trained

    if Path(source).exists() or not re.fullmatch("[0-9a-f]{32}", source):
        return load_trained(source)
    from scsc.runs.recording.queries import download_model

    with tempfile.TemporaryDirectory() as folder:
        return load_trained(download_model(source, Path(folder), output_dir))


def _read(model: "TrainedModel", action: str, path: Path, mask: Path | None) -> "ModelInput":
    """Read a file as the model's dataset would have. A picture to denoise keeps its colour."""
    from scsc.data.picture_files import PictureFiles

    files = model.preprocessing.files
    if action not in _RESTORING or not isinstance(files, PictureFiles):
        return files.read_file(path, mask)
    if action == "inpaint" or model.estimator.channel_axis is not None:
        return files.read_file(path, mask, warn=False)
    try:
        picture = replace(files, n_channels=3).read_file(path, mask, warn=False)
    except InputError:
        # Only a file of more than three channels can be read in grey and not in colour.
        picture = replace(files, n_channels=None).read_file(path, mask, warn=False)
        warnings.warn("its channels are too many for colour, so their mean is used", stacklevel=1)
        return picture
    is_grey = (picture.image == picture.image[..., :1]).all()
    return picture._replace(image=picture.image[..., 0].copy()) if is_grey else picture
