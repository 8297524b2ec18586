# @package _global_
# A search over γ, β and K for the best `objective` on the validation images. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    sampler:
      seed: 0
    params:
      model.gamma: tag(log, interval(0.01, 100))
      model.beta: tag(log, interval(0.1, 2))
      model.n_filters: choice(25, 50, 100)
