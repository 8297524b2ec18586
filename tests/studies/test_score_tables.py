"""The committed tables of scores, and how a run is compared with them."""

import subprocess
from pathlib import Path

import pytest

from experiments.score_tables import Row, read_provenance, read_table, write_tables
from experiments.stages.compare import comparison
from scsc.errors import InputError

FOLDER, VERSIONS = Path("reports/made up/scores"), {"numpy": "2"}
DATA = {"dataset.name": "a", "data.classes": ["window"], "data.hash": "abc"}


def job(gamma, seed, **metrics):
    settings = DATA | {"model.gamma": gamma, "model.beta": 0.5, "seed": seed}
    return Row(settings, {"test/psnr": 30 + gamma / 3, "seconds": 1.0, "each": [1, 2]} | metrics)


def commit():
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Add scores"]):
        subprocess.run(["git", *command], check=True, capture_output=True)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_table_gives_back_every_value_in_the_order_of_the_swept_settings():
    values = ["01", "1", "", "true", 'a,"b"\nγ', None, False, 0.1 + 0.2, {"k": [1]}, 10**20]
    rows = [job(gamma, 0, odd=value) for gamma, value in zip(range(5, 15), values, strict=True)]
    write_tables(FOLDER, {"sweep": rows[::-1]}, VERSIONS)
    assert read_table(FOLDER, "sweep") == (["model.gamma", "seed"], rows)
    assert "abc" not in (FOLDER / "sweep.csv").read_text("utf-8")
    assert read_provenance(FOLDER)["data"] == {"a window": "abc"}


def test_scores_of_two_copies_of_a_dataset_are_not_put_together():
    other = Row(job(1, 0).settings | {"data.hash": "other"}, {})
    with pytest.raises(InputError, match="different data of a window"):
        write_tables(FOLDER, {"one": [job(0, 0)], "two": [other]}, VERSIONS)


def test_a_table_with_a_short_row_is_refused():
    write_tables(FOLDER, {"sweep": [job(0, 0)]}, VERSIONS)
    (FOLDER / "sweep.csv").write_text("seed,test/psnr\n0\n", "utf-8")
    with pytest.raises(InputError, match=r"sweep\.csv: missing or damaged"):
        read_table(FOLDER, "sweep")


def test_the_comparison_names_the_largest_difference_and_what_was_not_compared():
    def compared(*rows, versions=VERSIONS):
        write_tables(FOLDER, {"sweep": rows}, versions)
        return " ".join(comparison(FOLDER))

    assert "no scores" in compared(job(0, 0), job(3, 0), job(3, 1))
    commit()
    assert compared(job(0, 0, seconds=9), job(3, 0), job(3, 1)).endswith(
        "identical to the committed ones."
    )
    text = compared(job(3, 0, each=[1, 2.5]), job(3, 1, **{"test/psnr": 29}), job(3, 2))
    assert "in test/psnr, is 2: sweep.csv at model.gamma=3 seed=1: 29 now, 31.0 committed" in text
    assert "in 2 values" in text and "1 jobs are new, and 1 committed ones did not run" in text
    text = compared(job(0, 0, **{"test/psnr": None}), versions={"numpy": "3"})
    assert "not a pair of numbers" in text and "changed since that commit: numpy" in text
