"""The kinds of ``Readout``, a module each. The module's name is the kind's.

A module defines ``features(code, pixels)``: the matrix, sparse or dense, with a row for each of
these row-major pixel indices. It may also define quicker ways than the general ones to

- ``scores(code, weights)``: the product of every pixel's features with one class's weights, in
  the shape of the image;
- ``solve(features, signs, alpha)``: the ``(p, n_features + 1)`` minimiser of Eq. 7, with the
  intercept last.
"""
