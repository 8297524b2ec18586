import csv
import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

from scsc.reporting import style, tables
from scsc.reporting.filters import filter_mosaic, save_filter_picture
from scsc.reporting.intervals import mean_interval, paired_differences, paired_interval, summarise

AWKWARD = r"=_a|b $\frac$ <i> 50% & [x](y)"


def test_paired_interval_matches_scipy():
    first, second = np.random.default_rng(0).normal(size=(2, 5))
    expected = stats.ttest_rel(first, second).confidence_interval(0.95)
    found = paired_interval(first, second)
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_one_seed_has_a_mean_and_no_interval():
    found = mean_interval([2.0, np.nan])
    assert (found.text(), found.n) == ("2.00", 1)
    assert np.isnan(found.low)


def test_gains_are_paired_by_seed_not_by_position():
    runs = pd.DataFrame({"gamma": [0, 0, 1, 1], "seed": [0, 1, 1, 0], "ap": [10.0, 20, 21, 11]})
    gains = paired_differences(runs, "gamma", 0, ["seed"], ["ap"])
    shown = tables.with_intervals(summarise(gains, ["gamma"], ["ap_gain"]))
    assert list(shown["ap_gain"]) == ["+0.00 ± 0.00", "+1.00 ± 0.00"]


def test_names_stay_text_in_every_format(tmp_path):
    tables.write_table(pd.DataFrame({"name": [AWKWARD], "gain": [-1.5]}), tmp_path / "t")
    written = {kind: (tmp_path / f"t.{kind}").read_text() for kind in ("csv", "md", "tex")}
    assert list(csv.reader(io.StringIO(written["csv"])))[1] == ["'" + AWKWARD, "-1.5"]
    assert r"| =\_a\|b \$\\frac\$ \<i\> 50% \& \[x\](y) | -1.5 |" in written["md"]
    assert r"=\_a\textbar{}b \$\textbackslash{}frac\$ \textless{}i" in written["tex"]
    assert r"50\% \& {[}x{]}(y) & -1.5 \\" in written["tex"]


def test_figures_take_names_as_text_and_repeat_byte_for_byte(tmp_path):
    for name in "ab":
        figure, axes = style.subplots()
        axes[0, 0].set(title=AWKWARD, xscale="log", xlim=(1, 100))
        style.save_figure(figure, tmp_path / name)
    assert "100" in [label.get_text() for label in axes[0, 0].get_xticklabels()]
    for kind in ("png", "pdf"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


@pytest.mark.parametrize(("channels", "width"), [((), 4), ((3,), 4), ((2,), 8)])
def test_filter_pictures_tile_any_number_of_channels(tmp_path, channels, width):
    filters = np.zeros((5, 3, 4, *channels))
    filters[4] = -2
    mosaic = filter_mosaic(filters)
    assert mosaic.shape == (2 * 5, 3 * (width + 2), 3)
    assert (mosaic[1, 1, 0], mosaic[6, width + 3, 0]) == (0.5, 0)
    save_filter_picture(filters, tmp_path / "filters.png")
    with Image.open(tmp_path / "filters.png") as picture:
        assert picture.width > 500
