# @package _global_
# A random forest on multiscale features, tuned on the validation images. The search starts in the
# middle of both lists, and moves until no neighbouring setting is better.
dataset:
  colour: true
study:
  _target_: experiments.baselines.forest.measure
  sigmas: [0.4, 0.75, 1.5, 3, 6, 12, 24]
  leaves: [1, 3, 15, 75]
  trees: 20
  pixels: 20000
