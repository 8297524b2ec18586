# @package _global_
# The settings of PLAN.md. They are spelled out so that no change of a default moves them.
defaults:
  - override /dataset: cmp_fresh

dataset:
  # One number names the block, and seeds its label sample, first filters and hidden pixels.
  block: ${seed}
model:
  gamma: 1.0
  alpha: 1.0
  beta: 0.5
  n_filters: 100
  filter_size: 11
  max_iter: 200
  tol: 3.0e-4
study:
  _target_: experiments.confirmation.measures.block_scores.measure
hydra:
  sweeper:
    params:
      protocol: converged,early_stop
