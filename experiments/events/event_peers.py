"""The peers: a whitened matched filter, boosted trees on raw windows, and a small CNN.

Each gets what the detector gets: the same proposals of preprocessing, the same aligned marks and
negatives, and the same folds to choose its working rate, its separation and its threshold. The
matched filter also adds unmarked events to its template, as the detector does.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from scsc.events.event_head import peaks_of
from scsc.events.event_readouts import fit_matched, training_positions, unmarked_events
from scsc.events.excerpts import excerpt_of, windows
from scsc.events.finding import HEAD_BUDGET, first_good
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.marks import MarkedRecording
from scsc.events.matched_filter import MatchedFilter
from scsc.events.time_scale import TimeScale

# A scorer maps a (T, channels) signal to T scores. A learner makes one from windows and labels.
Scorer = Callable[[np.ndarray], np.ndarray]
Learner = Callable[[np.ndarray, np.ndarray, int], Scorer]
CNN_STEPS = 150


class _Tuned(NamedTuple):
    scorer: Scorer
    separation: int
    threshold: float
    loss: float


def trees(examples: np.ndarray, is_event: np.ndarray, seed: int) -> Scorer:
    model = HistGradientBoostingClassifier(
        learning_rate=0.15,
        max_iter=60,
        max_leaf_nodes=8,
        max_features=0.2,
        max_bins=32,
        l2_regularization=1.0,
        early_stopping=False,
        random_state=seed,
    ).fit(examples.reshape(len(examples), -1), is_event)

    def scorer(signal: np.ndarray) -> np.ndarray:
        parts = np.array_split(np.arange(len(signal)), len(signal) // 2048 + 1)
        rows = (windows(signal, part, examples.shape[1]).reshape(len(part), -1) for part in parts)
        return np.concatenate([model.decision_function(one) for one in rows])

    return scorer


def cnn(examples: np.ndarray, is_event: np.ndarray, seed: int) -> Scorer:
    """Three convolutional layers that together see one window.

    A quarter of each batch is events. The gain varies, and a little of another negative is added.
    """
    import torch
    from torch import nn

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    length, channels = examples.shape[1:]
    scale, first = float(examples.std()), length // 4 + 1
    last = length - first - 3
    layers = nn.ModuleList(
        [nn.Linear(first * channels, 16), nn.Linear(3 * 16, 16), nn.Linear(last * 16, 1)]
    )

    def network(batch: torch.Tensor) -> torch.Tensor:
        # On inputs this small, matrix products are several times as fast as torch's convolutions.
        hidden = layers[0](batch.unfold(1, first, 1).flatten(2)).relu()
        hidden = layers[1](torch.cat([hidden[:, :-4], hidden[:, 2:-2], hidden[:, 4:]], 2)).relu()
        return layers[2](hidden.unfold(1, last, 1).flatten(2)).ravel()

    inputs = torch.tensor(examples / scale)
    events, others = inputs[is_event], inputs[~is_event]
    targets = (torch.arange(64) < 16).float()
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=CNN_STEPS)

    def drawn(rows: torch.Tensor, count: int) -> torch.Tensor:
        return rows[torch.randint(len(rows), (count,))]

    for _ in range(CNN_STEPS):
        batch = torch.cat([drawn(events, 16), drawn(others, 48)])
        batch = batch * torch.exp(0.15 * torch.randn(64, 1, 1))
        batch += 0.3 * torch.randn(64, 1, 1) * drawn(others, 64)
        loss = nn.functional.binary_cross_entropy_with_logits(network(batch), targets)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()

    def scorer(signal: np.ndarray) -> np.ndarray:
        padded = np.pad(signal / scale, [(length // 2, (length - 1) // 2), (0, 0)])
        parts = (padded[s : s + 4096 + length - 1] for s in range(0, len(signal), 4096))
        with torch.no_grad():
            return torch.cat([network(torch.tensor(part[None])) for part in parts]).numpy()

    return scorer


def run_peer(
    learner: Learner | None, source: MarkedRecording, scales: Sequence[TimeScale], seed: int
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Every scored peak, and each label's threshold. Without a learner, the matched filter's."""

    def fit_at(scale: TimeScale) -> tuple[tuple[TimeScale, dict[str, _Tuned]], float]:
        working = scale.preprocessing.working(source.recording)
        excerpt = excerpt_of([source], list(scale.shifts), [working], HEAD_BUDGET)
        matched = MatchedFilter(excerpt.signal, int(excerpt.seen.sum()), scale.length)
        tuned = {
            label: _tune(learner, matched, HeldOutMarks(excerpt, label, scale.length, shift), seed)
            for label, shift in scale.shifts.items()
        }
        return (scale, tuned), float(np.mean([one.loss for one in tuned.values()]))

    scale, tuned = first_good(map(fit_at, scales))
    working = scale.preprocessing.working(source.recording)
    signal, tables = working.read(0, len(working))[0], []
    for label, one in tuned.items():
        positions, heights = peaks_of(one.scorer(signal), one.separation)
        onsets = (positions - scale.shifts[label]) / working.rate
        tables.append(pd.DataFrame({"onset": onsets, "label": label, "score": heights}))
    return pd.concat(tables), {label: one.threshold for label, one in tuned.items()}


def _tune(
    learner: Learner | None, matched: MatchedFilter, held_out: HeldOutMarks, seed: int
) -> _Tuned:
    scores, readout = fit_matched(matched, held_out)
    if learner is None:
        unmarked = unmarked_events(held_out, scores, readout.scores(matched.signal))
        scores, readout = fit_matched(matched, held_out, unmarked)
        scorer: Scorer = readout.scores
    else:
        positions, is_event = training_positions(matched, held_out, scores)
        examples = windows(matched.signal, positions, matched.length)
        outside = [held_out.fold_at(positions) != fold for fold in np.unique(held_out.folds)]
        folds = [learner(examples[rows], is_event[rows], seed) for rows in outside]
        scores = held_out.scores(matched.signal, folds)
        level = np.median(scores[held_out.labelled])
        scores -= level

        def scorer(signal: np.ndarray) -> np.ndarray:
            return np.mean([fold(signal) for fold in folds], axis=0) - level

    separation = held_out.separation(scores)
    threshold = held_out.threshold(scores, separation)
    return _Tuned(scorer, separation, threshold, held_out.loss(scores, held_out.narrow(separation)))
