"""DiCoDiLe's coding on MPI workers, which are started before the clock is.

This module runs in DiCoDiLe's own environment, so it must not import scsc.
"""

import numpy as np
from dicodile._dicodile import DEFAULT_DICOD_KWARGS
from dicodile.update_z.distributed_sparse_encoder import DistributedSparseEncoder

from experiments.benchmark.judging import Problem, Result, Setup, Trace
from experiments.benchmark.signal_forms import TOLERANCES, channels_first, scorer


def code(problem: Problem, setup: Setup, trace: Trace) -> Result:
    off = dict.fromkeys(("timing", "return_ztz", "warm_start", "freeze_support"), False)
    options = DEFAULT_DICOD_KWARGS | off | {"z_positive": True, "random_state": 0}
    signal, filters = channels_first(problem.data[0]), channels_first(problem.filters)
    encoder = DistributedSparseEncoder(setup["workers"])
    encoder.init_workers(signal, filters, problem.beta, options | {"tol": 5 * problem.beta})
    encoder.process_z_hat()

    def call(share: float) -> np.ndarray:
        encoder.set_worker_params(tol=share * problem.beta)
        encoder.process_z_hat()
        return encoder.get_z_hat()

    trace.restarts(call, TOLERANCES, scorer(problem))
    encoder.release_workers()
    encoder.shutdown_workers()
    return trace.result()
