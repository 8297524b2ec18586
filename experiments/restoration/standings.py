"""Write ``reports/restoration`` from the committed scores. It needs no dataset and no model."""

import pandas as pd

from experiments.results import REPORTS, paragraph, read_runs, run_script, scores_of
from scsc.files import write_text
from scsc.reporting.tables import write_table

FOLDER = REPORTS / "restoration"
TRAINED, UNTRAINED = "scsc, trained filters", "scsc, no training"
TITLES = {
    "scsc": TRAINED,
    "scsc_alone": UNTRAINED,
    "bm3d": "BM3D",
    "non_local_means": "non-local means",
    "biharmonic": "biharmonic interpolation",
}
# Means on set11 with half the pixels hidden, from a transcription of Ulyanov et al.'s Table 1.
PUBLISHED = {
    "Deep Image Prior (published)": 33.48,
    "Papyan et al.'s convolutional sparse coding (published)": 31.19,
}


def _by_picture(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    """A row for each picture, and a column for each method that has run."""
    values = runs.set_index("study.method").filter(regex=f"^{metric}/").dropna(how="all")
    values = values.rename(columns=lambda name: name.removeprefix(f"{metric}/")).T
    return values[[name for name in TITLES if name in values]].rename(columns=TITLES)


def _write(table: pd.DataFrame, name: str) -> str:
    shown = table.map(lambda v: f"{v:.2f}" if isinstance(v, float) and pd.notna(v) else v)
    return write_table(table, FOLDER / name, shown=shown)


def _tables(runs: pd.DataFrame, task: str, published: dict[str, float]) -> str:
    """Write a task's table of means and its table of single pictures, and return their Markdown."""
    psnr, seconds, pixels = (_by_picture(runs, name) for name in ("psnr", "seconds", "pixels"))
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
    return f"""{_write(means, task)}
{skipped}Picture by picture, the PSNR and then the seconds:

{_write(pictures.rename_axis("picture").reset_index(), f"{task}_pictures")}"""


def _summary(inpainting: pd.DataFrame, denoising: pd.DataFrame) -> str:
    """Both means of scsc in each task, beside that of the best other method."""
    filled, denoised = (_by_picture(runs, "psnr").mean() for runs in (inpainting, denoising))
    filler, denoiser = (means.drop([TRAINED, UNTRAINED]).idxmax() for means in (filled, denoised))
    standing = "ahead of" if denoised[denoiser] > denoised[TRAINED] else "behind"
    return paragraph(
        f"""With half the pixels hidden, scsc restores the standard pictures to
        {filled[UNTRAINED]:.2f} dB without any training, and to {filled[TRAINED]:.2f} dB with
        trained filters. On the same masks, {filler} reaches {filled[filler]:.2f} dB, and the best
        published figure below is {max(PUBLISHED.values()):.2f} dB. At removing noise of 25/255,
        {denoiser} is {standing} scsc: it reaches {denoised[denoiser]:.2f} dB, where scsc has
        {denoised[TRAINED]:.2f} dB with trained filters and {denoised[UNTRAINED]:.2f} dB without."""
    )


def main() -> None:
    inpainting, denoising = (
        read_runs(scores_of("restoration") / task) for task in ("inpainting", "denoising")
    )
    text = f"""# Restoration on the standard pictures

{_summary(inpainting, denoising)}

PSNR is in dB over the whole picture, with peak 1, after clipping the result to [0, 1]. Each picture
is damaged once, in the same way for every method. Times are wall-clock seconds of one call after a
warm-up, with one job running at a time. The trained filters are those that plain CSC learned from
crops of `train400`. Without them, scsc has only its wavelets and the damaged picture. In both cases
its settings were chosen on `train400` alone, as [the manual](../../docs/restoration.md) records.

## Inpainting: `set11`, half the pixels hidden at random

The published means are from a transcription of Table 1 of Ulyanov et al., CVPR 2018, and were
measured with other masks. Biharmonic interpolation is scikit-image's.

{_tables(inpainting, "inpainting", PUBLISHED)}
## Denoising: `set12`, white noise of 25/255, not clipped

BM3D (the `bm3d` package) and scikit-image's non-local means (patch 5, distance 6, h = 0.7 of the
noise) are told the noise level. `scsc` estimates it.

{_tables(denoising, "denoising", {})}"""
    write_text(FOLDER / "README.md", text)


if __name__ == "__main__":
    run_script(main)
