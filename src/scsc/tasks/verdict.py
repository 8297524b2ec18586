"""Whether a detector did well on held-out labels, and if it did not, what the likely cause is."""

from collections.abc import Sequence

import numpy as np

from scsc.tasks.matching import Matches, centres_and_sizes

# Below this F1, about one object in four is missed or one detection in four is false.
_POOR_F1 = 0.75
# A point is confident if it scores at least as high as the median hit. Labels seem to be missing if
# at least this share of the confident points, and at least this many, lie on no labelled object.
_UNLABELLED_SHARE, _FEWEST_UNLABELLED = 0.25, 4
# A detector that ranks poorly makes such points anyway. They then count only if it has found this
# share of the labelled objects.
_NEARLY_ALL = 0.9
# An object is of another size if its side differs from the median side by more than this factor.
_SIZE_FACTOR = 4
# Such objects matter if they make up this share of the class, and number at least this many.
_OTHER_SIZE_SHARE, _FEWEST_OF_OTHER_SIZE = 0.03, 2


def doubts(
    name: str,
    matches: Matches,
    threshold: float,
    sides: Sequence[float] | np.ndarray = (),
    *,
    things: str = "objects",
    source: str = "held-out",
    otherwise: str = "More labelled examples may help.",
    ranks_poorly: bool = False,
) -> list[str]:
    """Plain sentences on why the detections of the class ``name`` should not be trusted, if so.

    ``matches`` are those of the labels that ``source`` names, and ``sides`` the sizes of the
    class's labelled objects. ``things`` is the word for what is detected. ``otherwise`` is the
    general advice that follows the causes of a poor result. ``ranks_poorly`` says that this kind
    of detector makes many false detections even where the labels are complete.
    """
    if not matches.n_objects:
        return []
    is_poor = matches.f1(threshold) < _POOR_F1
    detected = matches.hits[matches.scores > threshold]
    found, judgement = int(detected.sum()), "poor" if is_poor else "doubtful"
    causes = []
    if not ranks_poorly or found >= _NEARLY_ALL * matches.n_objects:
        causes += _missing_labels(matches, things)
    causes += _mixed_sizes(np.asarray(sides), is_poor, things)
    if not is_poor and not causes:
        return []
    result = (
        f"the result for {name} is {judgement}: it found {found} of {matches.n_objects} {source} "
        f"{things}, and {len(detected) - found} of its {len(detected)} detections were false."
    )
    return [" ".join([result, *causes, *[otherwise] * is_poor])]


def sides(objects: Sequence[np.ndarray], value: int) -> np.ndarray:
    """The mean side of each object of the class ``value``, from the objects of several images."""
    rows = np.concatenate(objects)
    sizes = centres_and_sizes(rows[rows[:, 0] == value])[1]
    return sizes.prod(axis=1) ** (1 / sizes.shape[1])


def _missing_labels(matches: Matches, things: str) -> list[str]:
    if not matches.hits.any():
        return []
    confident = matches.scores >= np.median(matches.scores[matches.hits])
    unlabelled = np.count_nonzero(confident & ~(matches.hits | matches.repeats))
    if unlabelled < max(_FEWEST_UNLABELLED, _UNLABELLED_SHARE * confident.sum()):
        return []
    return [
        f"{unlabelled} confident detections lie where nothing is labelled. If they are real, label "
        f"them too, or leave that part out: {things} without a label are learned as background."
    ]


def _mixed_sizes(sides: np.ndarray, is_poor: bool, things: str) -> list[str]:
    """Large objects always count, because a few of them can be missed while F1 stays high."""
    if not len(sides):
        return []
    median = np.median(sides)
    other = (sides > _SIZE_FACTOR * median) | (is_poor & (sides < median / _SIZE_FACTOR))
    if other.sum() < max(_FEWEST_OF_OTHER_SIZE, _OTHER_SIZE_SHARE * len(sides)):
        return []
    return [
        f"The {things} differ greatly in size: {other.sum()} of {len(sides)} are more than "
        f"{_SIZE_FACTOR} times as large or as small as the usual one, and are likely to be missed "
        "or counted twice. Train a model for each size."
    ]
