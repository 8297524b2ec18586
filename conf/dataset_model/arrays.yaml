# @package _global_
# The contrast window follows the size of the filters.
contrast:
  size: null
  sigma: null
