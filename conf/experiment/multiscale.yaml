# @package _global_
# One dictionary at three sizes, on facades whose windows vary in size.
defaults:
  - override /dataset: cmp

model:
  n_filters: 50
  scales: [1, 1.4, 2]
