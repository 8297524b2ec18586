# @package _global_
# The counter as it comes, and its control.
defaults:
  - count
  - _self_

hydra:
  sweeper:
    params:
      counter.filters: learned,random
