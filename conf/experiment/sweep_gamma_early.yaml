# @package _global_
# sweep_gamma by the paper's probable method, at the values of γ on which the verdicts rest.
defaults:
  - override /protocol: early_stop

model:
  # ADMM learns from all the images at once.
  batch_size: null
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.gamma: 0,1,5,100
