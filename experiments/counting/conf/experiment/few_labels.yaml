# @package _global_
# Without validation images, so that n_train is all that was labelled.
defaults:
  - count
  - _self_

dataset:
  n_val: 0
  n_test: 30
hydra:
  sweeper:
    params:
      dataset.n_train: 1,3,9
