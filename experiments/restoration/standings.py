"""Write reports/restoration from the committed scores."""

import pandas as pd

from experiments.results import REPORTS, read_runs, run_script, scores_of
from scsc.files import write_text
from scsc.reporting.tables import write_table

FOLDER = REPORTS / "restoration"
TITLES = {
    "scsc": "scsc",
    "scsc_alone": "scsc, no filters",
    "bm3d": "BM3D",
    "non_local_means": "non-local means",
    "biharmonic": "biharmonic",
}
# Means on set11 with half the pixels hidden, from a transcription of Ulyanov et al.'s Table 1.
PUBLISHED = {
    "Deep Image Prior (published)": 33.48,
    "Papyan et al.'s convolutional sparse coding (published)": 31.19,
}


def by_picture(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each picture, and a column for each method that has run."""
    values = runs.set_index("study.method").filter(regex=f"^{metric}/").dropna(how="all")
    values = values.rename(columns=lambda name: name.removeprefix(f"{metric}/")).T
    return values[[name for name in TITLES if name in values]].rename(columns=TITLES)


def write(table: pd.DataFrame, name: str) -> str:
    shown = table.map(lambda v: f"{v:.2f}" if isinstance(v, float) and pd.notna(v) else v)
    return write_table(table, FOLDER / name, shown=shown)


def section(task: str, published: dict[str, float]) -> str:
    runs = read_runs(scores_of("restoration") / task)
    psnr, seconds, pixels = (by_picture(runs, name) for name in ("psnr", "seconds", "pixels"))
    sizes = pixels.iloc[:, 0].astype(int)
    timed = f"seconds for {sizes.max():,} pixels"
    means = pd.DataFrame({"mean PSNR": psnr.mean(), timed: seconds[sizes == sizes.max()].mean()})
    means = means.reindex([*means.index, *published])
    means.loc[list(published), "mean PSNR"] = list(published.values())
    means = means.sort_values("mean PSNR", ascending=False).rename_axis("method").reset_index()
    pictures = pd.concat([sizes.rename("pixels"), psnr, seconds.add_suffix(" (s)")], axis=1)
    skipped = "".join(
        f"{TITLES[name]} was not installed, and has no row.\n\n"
        for name in runs["study.method"]
        if TITLES[name] not in psnr
    )
    return f"""{write(means, task)}
{skipped}Picture by picture, the PSNR and then the seconds:

{write(pictures.rename_axis("picture").reset_index(), f"{task}_pictures")}"""


def main() -> None:
    text = f"""# Restoration on the standard pictures

PSNR is in dB over the whole picture, with peak 1, after clipping the result to [0, 1]. Each picture
is damaged once, in the same way for every method. Times are wall-clock seconds of one call after a
warm-up, with one job running at a time. `scsc` is given filters that plain CSC learned from crops
of `train400`; with no filters it has only its wavelets and the damaged picture. Its settings were
chosen on `train400` alone, as [the manual](../../docs/restoration.md) records.

## Inpainting: `set11`, half the pixels hidden at random

The published means are from a transcription of Table 1 of Ulyanov et al., CVPR 2018, and were
measured with other masks. Biharmonic interpolation is scikit-image's.

{section("inpainting", PUBLISHED)}
## Denoising: `set12`, white noise of 25/255, not clipped

BM3D (the `bm3d` package) and scikit-image's non-local means (patch 5, distance 6, h = 0.7 of the
noise) are told the noise level. `scsc` estimates it.

{section("denoising", {})}"""
    write_text(FOLDER / "README.md", text)


if __name__ == "__main__":
    run_script(main)
