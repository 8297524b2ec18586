import numpy as np
import pytest

import scsc
from experiments.beyond.fine_tuning import loss_gradient


def test_the_task_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    image, filters = rng.standard_normal((12, 14)), rng.standard_normal((3, 3, 5)) / 4
    labels, direction = rng.integers(-1, 2, image.shape), rng.standard_normal(filters.shape)

    def code(step):
        return scsc.encode(image, filters + step * direction, 1.0, tol=1e-13)

    readout = scsc.Readout().fit([code(0)], [labels])

    def loss(step):
        scores = readout.decision_function([code(step)])[0][0]
        return np.logaddexp(0, -(2 * labels - 1) * scores)[labels >= 0].sum()

    slope = np.vdot(loss_gradient(image, filters, code(0), labels, readout), direction)
    assert slope == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, rel=1e-3)
