# @package _global_
# Mini-batches read from disk, for collections that do not fit in memory.
model:
  batch_size: 4
  max_iter: 10
