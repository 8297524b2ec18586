# @package _global_
# Filters of half a second. The contrast is measured over two seconds, which keeps a beat's shape.
model:
  n_filters: 8
  filter_size: [45]
  beta: 1.0
  positive_code: true
contrast:
  size: [181]
  sigma: 60
