"""The kinds of ``Readout``. Each kind is a module of the same name.

A module defines ``features(code, pixels)``: the matrix, sparse or dense, with a row for each of
these row-major pixel indices. It may also define these functions, if it has a quicker way than the
general one:

- ``scores(code, weights)``: the product of every pixel's features with one class's weights, in
  the shape of the image;
- ``solve(features, signs, alpha)``: the ``(p, n_features + 1)`` minimiser of Eq. 7, with the
  intercept last.
"""
