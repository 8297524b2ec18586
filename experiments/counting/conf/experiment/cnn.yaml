# @package _global_
# A small CNN, which needs torch.
dataset:
  colour: true
study:
  _target_: experiments.baselines.small_cnn.measure
  steps: 600
