# @package _global_
# The Laplacian blob detector, tuned on the validation images.
dataset:
  colour: true
study:
  _target_: experiments.baselines.blobs.measure
  sigmas: [1.4, 2, 2.8, 4]
  stretches: [1, 1.6]
