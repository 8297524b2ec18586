"""The paper's probable coder: Algorithm 1, stopped early and read at its dense iterate.

The settings are those of Heide et al. (2015), on whose code the paper builds.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from scsc.solvers.dense_code import DenseCode
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.splitting import AdmmCoder, CodeSystem, fourier_grid, require_memory
from scsc.solvers.threads import Map, serial

# How much weaker the data split's penalty is than the sparse split's.
_DATA_RATIO = 100


def dense_iterates(
    problem: Problem, dictionary: Dictionary, counts: Iterable[int], run: Map = serial
) -> Iterator[DenseCode]:
    """The result ``y`` of the linear solve after each of these rising numbers of steps from zero.

    A step is the proxes, the dual update and then the solve. Entries of the grid beyond the code's
    shape reach hidden pixels only, so cutting them off leaves the picture as it is.
    """
    n_maps, grid = len(dictionary.filters), fourier_grid([problem])
    require_memory([problem], n_maps, learning=False)
    # An image with no positive pixel leaves a peak of 0, for which the coder takes max |x|.
    coder = AdmmCoder(problem, n_maps, grid, relaxation=1.0, peak=float(problem.image.max()))
    system, done = CodeSystem(dictionary, grid, _DATA_RATIO), 0
    rows, cols = problem.layout.code_shape
    for count in counts:
        coder.iterate(system, count - 1 - done, run)
        # A step is v += y - u.
        y = coder.codes() - coder.v_codes
        coder.iterate(system, 1, run)
        y += coder.v_codes
        done = count
        yield _code(problem, dictionary, np.ascontiguousarray(y[:, :rows, :cols]))


def _code(problem: Problem, dictionary: Dictionary, z: np.ndarray) -> DenseCode:
    """These maps with their value of Eq. 3."""
    layout, penalty = problem.layout, problem.penalty
    picture = DenseCode(z.shape, layout.image_shape, z.ravel()).picture(dictionary.filters)
    residual = layout.pixels(problem.image) - layout.pixels(problem.seen) * picture
    objective = float(np.square(residual, dtype=float).sum()) / 2
    objective += penalty.value(z, penalty.weights)
    return DenseCode(z.shape, layout.image_shape, z.ravel(), objective)
