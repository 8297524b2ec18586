# @package _global_
# sweep_gamma with fewer fits: the paper's Fig. 6.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.gamma: 0,0.5,2,10
