# @package _global_
# The control, which shows what learning the filters is worth.
defaults:
  - count
  - _self_

counter:
  filters: random
