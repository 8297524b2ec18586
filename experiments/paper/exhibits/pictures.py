"""Figs. 1 to 4 and the animation, which need the dataset and the first seed's models."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure

from experiments.paper.exhibits.overview import overview
from experiments.paper.exhibits.suite import Suite
from experiments.results import JOB_SCORES
from scsc.data.sample import Sample
from scsc.files import read_archive
from scsc.reporting import style
from scsc.reporting.filters import filter_mosaic, save_animation
from scsc.runs.config import as_dict, compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare
from scsc.runs.schema import validated
from scsc.runs.score_files import read_sweep
from scsc.runs.stages import SNAPSHOTS
from scsc.workflow.trained import TrainedModel

# How many filters Fig. 1 shows for each gamma, and how many Fig. 2 shows with their codes.
_FIG1_FILTERS, _FIG2_FILTERS = 10, 4


def draw_all(suite: Suite, folder: Path) -> None:
    """Draw them all, or raise ``InputError`` first if the dataset or a model is missing."""
    gammas = suite.chosen_gamma(suite.main, "ap")
    swept, large = (_jobs(suite, name, gammas.index[0]) for name in (suite.main, "large_filters"))
    models = {gamma: job.model() for gamma, job in swept.items()}
    captions = {gamma: f"SCSC, γ = {gamma:g}" if gamma else "CSC" for gamma in (0, gammas.iloc[0])}
    pair = {caption: models[gamma] for gamma, caption in captions.items()}
    large_pair = {caption: large[gamma].model() for gamma, caption in captions.items()}
    prepared, title = swept[0].prepared, suite.title(suite.main)
    figures = {
        "fig1": fig1(prepared.train[0], prepared.labels[0], models),
        "fig2": fig2(prepared.test[0], models[gammas.iloc[0]]),
        "fig3": fig3(large_pair),
        "fig4": fig4(list(prepared.test[:2]), pair),
    }
    if swept[0].cfg.dataset.name == "synthetic":
        style.save_figure(overview(), folder / "overview.png")
    for name, figure in figures.items():
        figure.suptitle(title)
        style.save_figure(figure, folder / f"{name}.png")
    files = {caption: large[g].model_file.with_name(SNAPSHOTS) for g, caption in captions.items()}
    save_animation(animation(files), folder / "filters.gif")


def _jobs(suite: Suite, sweep: str, seed: int) -> dict[float, Job]:
    """The jobs behind one seed's scores, by gamma."""
    jobs, folder = {}, {"models_dir": f"outputs/models/{suite.name}/{sweep}"}
    for content in read_sweep(JOB_SCORES / suite.name / sweep):
        if content["settings"]["seed"] == seed:
            cfg = validated(as_dict(compose()) | content["settings"] | folder)
            jobs[cfg.model.gamma] = Job(cfg, prepare(cfg, Path(cfg.output_dir, "cache")))
    return dict(sorted(jobs.items()))


def _weights(model: TrainedModel) -> np.ndarray:
    """The read-out's weights for the first class. CSC has no other classifier."""
    return model.readout.coef_[0]


def _best(model: TrainedModel, count: int) -> np.ndarray:
    """The indices of the filters of largest read-out weight."""
    return np.argsort(-np.abs(_weights(model)), kind="stable")[:count]


def fig1(sample: Sample, sampled: np.ndarray, models: dict[float, TrainedModel]) -> Figure:
    """A training image, its labels, and the most discriminative filters as gamma grows."""
    figure, axes = style.subplots(1, 3, size=(3.2, 3.4), width_ratios=[1, 1, 1.4])
    image, labels, filters = axes[0]
    style.show_picture(image, sample.image, "training image", vmin=0, vmax=1)
    _show_truth(labels, sample.segments == 1, sampled == 1)
    name = models[0].classes[0]
    labels.set_title(f"{name} (grey), sampled positives\n(green) and negatives (dots)")
    rows, cols = np.nonzero(sampled == 0)
    labels.scatter(cols, rows, 2, "black", linewidths=0)

    tiles = []
    for model in models.values():
        best = _best(model, _FIG1_FILTERS)
        # A filter's sign is arbitrary: show the one that raises the score.
        signs = np.where(_weights(model)[best] < 0, -1, 1)
        tiles.append(model.estimator.bank_[best] * signs[:, None, None])
    mosaic = filter_mosaic(np.concatenate(tiles), columns=len(tiles[0]))
    style.show_picture(filters, mosaic, "filters of largest classifier weight")
    centres = (np.arange(len(models)) + 0.5) * len(mosaic) / len(models) - 0.5
    filters.set_yticks(centres, [f"γ = {gamma:g}" if gamma else "CSC" for gamma in models])
    filters.tick_params(length=0)
    filters.grid(False)
    return figure


def fig2(sample: Sample, model: TrainedModel) -> Figure:
    """SCSC on one test image: filters, their sparse maps, the reconstruction and the scores."""
    image, best = sample.image, _best(model, _FIG2_FILTERS)
    code = model.encode([image], [None])[0]
    maps = code.features().T[best].toarray().reshape(-1, *code.image_shape)
    figure, axes = style.subplots(3, 4, size=(2.3, 2.1), height_ratios=[2, 1, 2])
    style.show_picture(axes[0, 0], image, "test image", vmin=0, vmax=1)
    style.show_picture(axes[0, 1], model.normalizer.normalize(image).image, "normalised input")
    style.show_picture(axes[0, 2], model.decode(code, image), "reconstruction", vmin=0, vmax=1)
    scores = _show_scores(axes[0, 3], model.class_scores(code)[0], f"{model.classes[0]} scores")
    figure.colorbar(scores, ax=axes[0, 3], label="probability", shrink=0.8)
    limit = max(np.abs(maps).max(), 1e-9) / 2
    for rank, (one, plane) in enumerate(zip(model.estimator.bank_[best], maps, strict=True)):
        style.show_picture(axes[1, rank], filter_mosaic(one[None]), f"filter {rank + 1} by weight")
        title = f"its map: {np.count_nonzero(plane)} non-zeros"
        shown = style.show_picture(
            axes[2, rank], plane, title, cmap="PuOr", vmin=-limit, vmax=limit
        )
    figure.colorbar(shown, ax=axes[2, 3], label="code", shrink=0.8, extend="both")
    return figure


def fig3(pair: dict[str, TrainedModel]) -> Figure:
    """Large filters of CSC and SCSC from one start, framed by their classifier weight."""
    figure, axes = style.subplots(1, 2, size=(4.8, 4.7))
    largest = max(np.abs(_weights(model)).max() for model in pair.values())
    colours = ScalarMappable(Normalize(0, largest), mpl.colormaps["Reds"])
    for panel, (caption, model) in zip(axes[0], pair.items(), strict=True):
        filters = model.estimator.bank_
        frames = np.asarray(colours.to_rgba(np.abs(_weights(model))))[:, :3]
        title = "{}: {} filters of {}×{}".format(caption, *filters.shape)
        style.show_picture(panel, filter_mosaic(filters, frames=frames), title)
    label = f"frame: size of the weight for {model.classes[0]}"
    figure.colorbar(colours, ax=axes[0], label=label, shrink=0.7)
    return figure


def fig4(samples: list[Sample], pair: dict[str, TrainedModel]) -> Figure:
    """Test images: input, both models' scores, and the truth."""
    figure, axes = style.subplots(len(samples), 4, size=(2.5, 2.5))
    for sample, row in zip(samples, axes, strict=True):
        style.show_picture(row[0], sample.image, "input", vmin=0, vmax=1)
        for panel, (caption, model) in zip(row[1:3], pair.items(), strict=True):
            scores = _show_scores(panel, model.score(sample.image)[0], caption)
        _show_truth(row[3], sample.segments == 1, sample.targets == 1)
        row[3].set_title("truth (targets in green)")
    figure.colorbar(scores, ax=axes, label=f"probability of {model.classes[0]}", shrink=0.6)
    return figure


def animation(files: dict[str, Path]) -> list[dict[str, np.ndarray]]:
    """The frames that show Fig. 3's filters being learned, each with a mosaic for each model.

    A model that has converged before the other keeps showing its last filters.
    """
    snapshots = {caption: read_archive(path, "snapshots")[1] for caption, path in files.items()}
    steps = {caption: sorted(map(int, kept)) for caption, kept in snapshots.items()}
    frames = []
    for iteration in np.union1d(*steps.values()):
        frame = {}
        for caption, kept in steps.items():
            last = max((step for step in kept if step <= iteration), default=kept[0])
            frame[f"{caption.split(',')[0]}, iteration {last}"] = filter_mosaic(
                snapshots[caption][str(last)]
            )
        frames.append(frame)
    return frames


def _show_scores(panel: Axes, log_odds: np.ndarray, title: str) -> ScalarMappable:
    probability = 0.5 + 0.5 * np.tanh(log_odds / 2)
    return style.show_picture(panel, probability, title, cmap="cividis", vmin=0, vmax=1)


def _show_truth(panel: Axes, objects: np.ndarray, positives: np.ndarray) -> None:
    picture = np.full((*objects.shape, 3), 0.96)
    picture[objects] = 0.75
    picture[positives] = to_rgb(style.OTHERS[0])
    style.show_picture(panel, picture)
