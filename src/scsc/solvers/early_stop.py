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
    problem: Problem, dictionary: Dictionary, counts: Iterable[int], parallel: Map = serial
) -> Iterator[DenseCode]:
    """The result ``y`` of the linear solve after each of these rising numbers of steps from zero.

    A step is the proxes, the dual update and then the solve. Entries of the grid beyond the code's
    shape reach hidden pixels only, so cutting them off leaves the picture as it is.
    """
    n_maps, grid = len(dictionary.filters), fourier_grid([problem])
    require_memory([problem], n_maps, learning=False)
    # An image with no positive pixel leaves a peak of 0, for which the coder takes max |x|.
    coder = AdmmCoder(problem, n_maps, grid, relaxation=1.0, peak=float(problem.image.max()))
    steps, done = coder.iterate(CodeSystem(dictionary, grid, _DATA_RATIO), parallel), 0
    (rows, cols), penalty = problem.layout.code_shape, problem.penalty
    for count in counts:
        for _ in range(count - done - 1):
            next(steps)
        # A step adds y - u to v, so y is u plus what v gains.
        y = -coder.v_codes
        y.ravel()[coder.sparse.indices] += coder.sparse.values
        residual = coder.image - coder.seen * next(steps)
        z, done = y[:, :rows, :cols] + coder.v_codes[:, :rows, :cols], count
        loss = float(np.square(residual, dtype=float).sum()) / 2
        objective = loss + penalty.value(z, penalty.weights)
        yield DenseCode(z.shape, problem.layout.image_shape, z.ravel(), objective)
