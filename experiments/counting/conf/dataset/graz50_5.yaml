defaults:
  - graz50
  - _self_

classes: [window]
n_train: 5
n_val: 5
n_test: 20
