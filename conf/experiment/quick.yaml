# @package _global_
# A small model on few images, to try a set-up.
dataset:
  n_train: 3
  n_val: 1
  n_test: 2
model:
  n_filters: 16
  tol: 1.0e-2
