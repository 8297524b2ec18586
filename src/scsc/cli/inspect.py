"""``scsc inspect``: what the solver will see of a dataset."""

import argparse
import json
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="scsc inspect",
        description="Say what was read and left out, and draw what the solver will see.",
    )
    parser.add_argument("overrides", nargs="*", help="Hydra overrides, as for scsc run")
    parser.add_argument("--config-dir", help="a folder of your own configs")
    parser.add_argument("--out", type=Path, help="the picture (inspect.png; with --json, none)")
    parser.add_argument(
        "--json", action="store_true", help="print the split and the counts of all images as JSON"
    )
    args = parser.parse_intermixed_args(argv)
    from scsc.data.recording_samples import RecordingFiles
    from scsc.data.tallies import class_totals
    from scsc.models import checks
    from scsc.runs.config import as_dict, compose
    from scsc.runs.prepare import prepare

    cfg = compose(args.overrides, args.config_dir)
    prepared = prepare(cfg, Path(cfg.output_dir, "cache"), check_labels=False, whole=args.json)
    say = partial(print, file=sys.stderr if args.json else sys.stdout)
    say(prepared.summary)
    if args.json:
        names = prepared.names
        found = {
            "split": {
                part: [names[i] for i in chosen] for part, chosen in prepared.indices.items()
            },
            "classes": class_totals(prepared.classes, prepared.tallies),
            "unlabelled": [names[i] for i, tally in prepared.tallies.items() if not tally.labelled],
        }
        print(json.dumps(found, indent=2))
        if args.out is None:
            return 0
    from scsc.reporting import inspection, recording_pictures

    out = (args.out or Path("inspect")).with_suffix(".png")
    if isinstance(prepared.files, RecordingFiles):
        recording_pictures.save_inspection(prepared, prepared.files, out)
        say(f"wrote {out}")
        return 0
    if prepared.classes and prepared.train:
        counts = inspection.class_counts(prepared.train, prepared.labels, prepared.classes)
        say(f"in the training images, at that scale:\n{counts.to_string(index=False)}")
    size = checks.filter_size(cfg.model.filter_size)
    inspection.draw(prepared, as_dict(cfg.contrast), size, out)
    say(f"wrote {out}")
    return 0
