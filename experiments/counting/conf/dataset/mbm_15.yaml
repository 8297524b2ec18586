# The sizes are in fours where they can be, since the four tiles of a picture stay together.
defaults:
  - mbm
  - _self_

n_train: 15
n_val: 12
n_test: 16
