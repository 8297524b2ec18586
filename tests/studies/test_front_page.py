"""Each measured figure of the README against the table of the report that it comes from."""

from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
README = " ".join((ROOT / "README.md").read_text("utf-8").replace("−", "-").split())


def row(table, **keys):
    rows = pd.read_csv(ROOT / "reports" / f"{table}.csv")
    for column, value in keys.items():
        rows = rows[rows[column.replace("_", " ")] == value]
    (index,) = rows.index
    return rows.loc[index]


def interval(one, column, digits, sign="+"):
    return f"{one[column]:{sign}.{digits}f} ± {one[f'{column}_high'] - one[column]:.{digits}f}"


@pytest.mark.parametrize(
    ("claim", "digits"),
    [
        ("AP rises", 1),
        ("The top filter looks like a window", 2),
        ("PSNR rises", 2),
        ("Inpainting improves", 2),
    ],
)
def test_the_verdicts_are_those_of_the_confirmation(claim, digits):
    both = (
        row("confirmation/claims", claim=claim, protocol=p) for p in ("converged", "early_stop")
    )
    cells = " | ".join(f"{one.verdict}, {interval(one, 'gain', digits)}" for one in both)
    assert cells in README.replace("**", "").replace(" narrowly,", "")


def test_the_figures_on_the_papers_datasets():
    rise = row("paper/claims", claim="AP rises (points)", protocol="converged")
    assert (
        f"{interval(rise, 'like_paper', 1, '')} points where the paper has {rise.paper}" in README
    )
    more = row("paper/claims", claim="AP rises with γ, up to a peak (points)", protocol="converged")
    assert f"{more.verdict}: {interval(more, 'like_paper', 1)}" in README
    false, true = (row("why/shuffle", labels=name).ap_gain for name in ("permuted", "true"))
    assert f"give {false:.1f} of the {true:.1f} points" in README


def test_the_figures_on_events_and_supervision():
    def ap(events, records, method):
        return row("events/means", events=events, records=records)[method].split()[0]

    ours, trees = (ap("fetal beats", "12 held back", m) for m in ("detector", "trees"))
    assert f"of {ours} on held-back records, where boosted trees have {trees}" in README
    ours, trees = (ap("ventricular beats", "4 held back", m) for m in ("detector", "trees"))
    assert f"with {trees} against {ours}" in README
    best = row("events/supervision", read_from="the best filter")
    assert f"{best.SCSC.split()[0]} with supervision, and {best.CSC.split()[0]} without" in README
    loss = interval(row("beyond/gain", readout="pooled", setting="K = 100"), "ap_gain", 1)
    assert loss[0] == "-" and f"{loss[1:]} points" in README


def test_the_figures_on_counting_and_restoration():
    (cells, cells_forest), (marrow, marrow_forest) = (
        [row("counting/cells", dataset=name, method=m) for m in ("counter", "random forest")]
        for name in ("vgg_cells", "mbm")
    )
    assert (
        f"off by {cells.estimate_error:.1f} and its detections by {cells.detections_error:.1f}; a "
        f"tuned random forest's estimate is off by {cells_forest.estimate_error:.1f}. On real bone "
        f"marrow it is off by {marrow.estimate_error:.1f}, and the forest by "
        f"{marrow_forest.estimate_error:.1f}."
    ) in README
    filled, prior, denoised, bm3d = (
        row(f"restoration/{task}", method=method)["mean PSNR"]
        for task, method in [
            ("inpainting", "scsc, no training"),
            ("inpainting", "Deep Image Prior (published)"),
            ("denoising", "scsc, no training"),
            ("denoising", "BM3D"),
        ]
    )
    assert f"without training: {filled:.2f} dB" in README
    assert f"Deep Image Prior has a published {prior:.2f}" in README
    assert f"{denoised:.2f} dB under noise of 25/255, where BM3D has {bm3d:.2f}" in README


def test_the_leads_are_those_of_the_benchmark():
    page = (ROOT / "README.md").read_text("utf-8").partition("## Speed")[2]
    lines = [line.strip("| ").split(" | ") for line in page.splitlines() if "×" in line]
    assert lines
    for work, peer, usual, least in lines:
        one = row("benchmark/leads", work=work, peer=peer)
        assert (usual, least) == (f"{one['usual lead']:g}×", f"{one['least lead']:g}×")
