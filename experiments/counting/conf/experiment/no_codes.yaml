# @package _global_
# The control that shows what the sparse codes add: the read-out sees only brightness and colour.
defaults:
  - count
  - _self_

counter:
  filters: none
