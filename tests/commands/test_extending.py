"""The example of docs/extending.md, added to a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import scsc

ROOT = Path(__file__).parents[2]


def test_a_dataset_solver_read_out_head_and_metric_are_added_without_editing_a_file():
    # The copy keeps the files' dates and the compiled kernels, which saves compiling them again.
    scsc.encode([[0.0, 1.0]], [[[1.0]]], 0.1)
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, name)
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    files = re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL)
    assert len(files) == 8
    for name, text in files:
        assert not Path(name).exists()
        Path(name).write_text(text, encoding="utf-8")
    (commands,) = re.findall(r"```sh\n(.*?)\n```", page, re.DOTALL)
    environment = os.environ | {"PYTHONPATH": str(Path("src").resolve())}
    lines = ["import scsc", "from scsc.cli.main import main"]
    for command in commands.splitlines():
        lines.append(f"assert main({[*command.split()[1:], 'tracking=disabled', 'n_jobs=1']}) == 0")
    lines.append("from scsc.datasets.squares import _read")
    lines.append("scsc.load_trained('mean/model.npz').detect(_read(99).image).to_csv('found.csv')")
    subprocess.run([sys.executable, "-c", "\n".join(lines)], env=environment, check=True)

    by_head = json.loads(Path("mean/metrics.json").read_bytes())
    assert by_head["test/ap/square"] > 2 * by_head["test/chance/square"]
    assert "square" in Path("found.csv").read_text()
    (path,) = Path("outputs/runs").glob("*/scores.json")
    scores = json.loads(path.read_bytes())
    assert (scores["settings"]["solver"], scores["settings"]["readout"]) == (
        "admm_first",
        "blurred",
    )
    assert 0 < scores["metrics"]["test/mae"] < 0.1
    assert scores["metrics"]["test/ap/square"] > 3 * scores["metrics"]["test/chance/square"]


def test_no_two_modules_share_a_name():
    paths = [path for top in ("src", "experiments") for path in (ROOT / top).rglob("*.py")]
    names = Counter(path.name for path in paths if not path.name.startswith("__"))
    assert names and [name for name, count in names.items() if count > 1] == []
