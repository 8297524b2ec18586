"""SPORCO's masked solvers, set up for the same objective: float32, with FFTW on every core."""

from typing import Any

import numpy as np
from scipy.fft import next_fast_len
from sporco.admm import cbpdn
from sporco.dictlrn import cbpdndlmd, onlinecdl
from sporco.pgm import cbpdn as pgm

from experiments.benchmark.scoring import Trace, objective
from experiments.benchmark.workloads import Coding

_SCORE_EVERY = 5


def _padded(images: np.ndarray, size: int) -> np.ndarray:
    """``(N, H, W)`` as ``(P, Q, N)`` on a quick grid, with a hidden border that takes the wrap."""
    ends = [next_fast_len(n + size - 1) - n - size + 1 for n in images.shape[1:]]
    planes = np.pad(images, [(0, 0), *((size - 1, end) for end in ends)])
    return np.ascontiguousarray(planes.transpose(1, 2, 0), np.float32)


def _maps(codes: np.ndarray, index: int, image: np.ndarray, size: int) -> np.ndarray:
    rows, cols = (n + size - 1 for n in image.shape)
    return codes[:rows, :cols, 0, index].transpose(2, 0, 1)


def _filters_last(filters: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(filters.transpose(1, 2, 0))


def code(work: Coding, method: str, penalty: float, budget: float) -> Trace:
    """Run until the target or ``budget`` seconds. ``penalty`` is rho, or L for ``pgm``."""
    size, trace = work.filters.shape[1], Trace()
    seen = np.ones(work.image.shape) if work.mask is None else work.mask
    image, weight = (_padded(plane[None], size)[..., 0] for plane in (work.image * seen, seen))

    def score(state: Any) -> bool:
        if state.k % _SCORE_EVERY:
            return False
        with trace.stopped() as values:
            maps = _maps(solver.getcoef(), 0, work.image, size)
            values.append(objective(work.image, work.mask, work.filters, maps, work.beta))
        return not values[-1] > work.target or trace.seconds[-1] > budget

    # FastSolve skips SPORCO's own statistics, which the benchmark does not need.
    options = {"MaxMainIter": 10**6, "RelStopTol": 0.0, "FastSolve": True, "Callback": score}
    admm = options | {"rho": penalty, "RelaxParam": 1.8, "AutoRho": {"Enabled": False}}
    filters = _filters_last(work.filters)
    if method == "ConvBPDNMaskDcpl":
        settings = cbpdn.ConvBPDNMaskDcpl.Options(admm)
        solver = cbpdn.ConvBPDNMaskDcpl(filters, image, work.beta, weight, settings, dimK=0)
    elif method == "AddMaskSim":
        settings = cbpdn.ConvBPDN.Options(admm)
        solver = cbpdn.AddMaskSim(
            cbpdn.ConvBPDN, filters, image, weight, work.beta, settings, dimK=0
        )
    else:
        settings = pgm.ConvBPDNMask.Options(options | {"L": penalty})
        solver = pgm.ConvBPDNMask(filters, image, work.beta, weight, settings, dimK=0)
    solver.solve()
    return trace


def learn(
    images: np.ndarray,
    start: np.ndarray,
    beta: float,
    setup: dict[str, Any],
    iterations: int,
    scored: bool = True,
) -> Trace:
    """``ConvBPDNMaskDictLearn``. ``setup`` has the code step's rho, and L or rho for filters."""
    size, trace = start.shape[1], Trace()

    def score(state: Any) -> None:
        if scored and (state.j + 1) % (2 * _SCORE_EVERY) == 0:
            with trace.stopped() as values:
                filters = state.getdict().squeeze().transpose(2, 0, 1)
                maps = (_maps(state.getcoef(), n, x, size) for n, x in enumerate(images))
                pairs = zip(images, maps, strict=True)
                values.append(sum(objective(x, None, filters, z, beta) for x, z in pairs))

    fixed = {"AutoRho": {"Enabled": False}, "RelaxParam": 1.8}
    filter_step = {"L": setup["L"]} if "L" in setup else fixed | {"rho": setup["filter_rho"]}
    options = {
        "MaxMainIter": iterations,
        "Callback": score,
        "CBPDN": fixed | {"rho": setup["rho"], "FastSolve": True},
        "CCMOD": filter_step | {"FastSolve": True},
    }
    methods = {"xmethod": "admm", "dmethod": "pgm" if "L" in setup else "cns"}
    learner = cbpdndlmd.ConvBPDNMaskDictLearn
    weight = _padded(np.ones_like(images[:1]), size)
    settings = learner.Options(options, **methods)
    learner(_filters_last(start), _padded(images, size), beta, weight, settings, **methods).solve()
    return trace


class Online:
    """``OnlineConvBPDNMaskDictLearn``, an image at a time."""

    def __init__(self, start: np.ndarray, beta: float, rho: float, eta: float) -> None:
        learner = onlinecdl.OnlineConvBPDNMaskDictLearn
        coding = {"rho": rho, "AutoRho": {"Enabled": False}, "RelaxParam": 1.8, "FastSolve": True}
        options = {"eta_a": eta, "eta_b": 20.0, "CBPDN": coding | {"MaxMainIter": 30}}
        self._learner = learner(_filters_last(start), beta, learner.Options(options), dimK=0)
        self._size = start.shape[1]

    def update(self, image: np.ndarray) -> np.ndarray:
        """Learn from one image and return the filters."""
        planes = (_padded(plane[None], self._size)[..., 0] for plane in (image, image * 0 + 1))
        self._learner.solve(*planes)
        return self._learner.getdict().squeeze().transpose(2, 0, 1)
