"""Iterative soft thresholding: a gradient step on dense maps, then the penalty's prox."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import fftconvolve

from scsc.errors import InputError
from scsc.solvers.code import Code
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map, serial


def iterate(problem: Problem, dictionary: Dictionary, parallel: Map = serial) -> Iterator[float]:
    if dictionary.supervised:
        raise InputError("solver='ista' takes no labels")
    filters, layout = dictionary.filters, problem.layout
    lipschitz = float(np.square(abs(np.fft.rfft2(filters, layout.code_shape))).sum((0, 1)).max())
    while True:
        problem.refresh(dictionary)
        yield problem.gap(dictionary, float(problem.scan(dictionary, parallel)[0].max()))
        residual = layout.pixels(problem.residual)[None]
        pull = fftconvolve(residual, filters[..., ::-1, ::-1], axes=(2, 3)).sum(axis=1)
        z = problem.code(len(filters)).toarray()
        z = problem.penalty.prox(z + pull / lipschitz, lipschitz)
        problem.start_from(Code(z.shape, layout.image_shape, *z.nonzero(), z[z != 0]))
