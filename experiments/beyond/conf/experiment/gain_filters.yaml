# @package _global_
# What supervision gains on images as the dictionary grows. Nothing is chosen, so there are no
# validation images. MBM's test tiles come in fours.
dataset:
  n_train: 4
  n_val: 0
  n_test: 8
study:
  _target_: experiments.beyond.measures.readout_scores.measure
  kinds: [pixel, pooled]

hydra:
  sweeper:
    params:
      model.n_filters: 100,16,4,2
      model.gamma: 0,1
