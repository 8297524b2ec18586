# @package _global_
# A random forest on multiscale features, tuned on the validation images.
dataset:
  colour: true
study:
  _target_: experiments.baselines.forest.measure
  sigmas: [1.5, 3]
  leaves: [3, 15]
  trees: 20
  pixels: 20000
