# @package _global_
# The counter as it comes.
defaults:
  - count
