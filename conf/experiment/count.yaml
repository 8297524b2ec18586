# @package _global_
# Counts objects that are labelled by boxes, masks or dots; see docs/counting.md.
counter:
  # The factor by which the files are resized.
  scale: auto
  # What the read-out sees: codes; brightness, which adds to them; or colour, which adds to both.
  features: auto
  mirrors: true
  # The read-out's. A small training set takes as few as half, and a large one a whole pass.
  steps: 1000
  # Or one of two controls: random, or none, which makes every code zero.
  filters: learned
dataset:
  colour: true
  positives: centre
model:
  gamma: 0.0
  n_filters: 16
  filter_size: 7
  beta: 1.0
  max_iter: 60
  tol: 1.0e-3
