"""The coder that the paper probably used: a few steps of Algorithm 1, without the last threshold.

The settings are those of Heide et al. (2015), on whose code the paper builds.
"""

import numpy as np

from scsc.solvers.code import Code, DenseCode
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map

# How much weaker the data split's penalty is than the sparse split's.
_DATA_RATIO = 100


def early_stopped_code(
    problem: Problem, dictionary: Dictionary, n_steps: int, parallel: Map
) -> Code:
    """The result ``y`` of the linear solve after ``n_steps`` steps from zero.

    A step is the proxes, the dual update and then the solve. Entries of the grid beyond the code's
    shape reach hidden pixels only, so cutting them off does not change the reconstruction.
    """
    # The import is here so that exact coding need not load SciPy's transforms.
    from scsc.solvers.splitting import (
        AdmmCoder,
        CodeSystem,
        fourier_grid,
        require_memory,
        rows_and_columns,
    )

    n_maps, grid = len(dictionary.filters), fourier_grid([problem])
    require_memory([problem], n_maps, learning=False)
    # An image with no positive pixel leaves a peak of 0, for which the coder takes max |x|.
    coder = AdmmCoder(problem, n_maps, grid, relaxation=1.0, peak=float(problem.image.max()))
    steps = coder.iterate(CodeSystem(dictionary, grid, _DATA_RATIO), parallel)
    for _ in range(n_steps - 1):
        next(steps)
    # A step adds y - u to v, so y is u plus the change of v in the last step.
    y = -coder.v_codes
    y.ravel()[coder.sparse.indices] += coder.sparse.values
    residual = coder.image - coder.seen * next(steps)
    layout, penalty = problem.layout, problem.penalty
    rows, cols = rows_and_columns(layout.code_shape)
    z = (y[:, :rows, :cols] + coder.v_codes[:, :rows, :cols]).reshape(n_maps, *layout.code_shape)
    loss = float(np.square(residual, dtype=float).sum()) / 2
    objective = loss + penalty.value(z, penalty.weights)
    if z.ndim == 3:
        return DenseCode(z.shape, layout.image_shape, z.ravel(), objective)
    maps, times = np.nonzero(z)
    entries = maps, np.zeros_like(times), times, z[maps, times]
    return Code(z.shape, layout.image_shape, *entries, objective)
