# @package _global_
# One dictionary at four sizes, against single sizes with as many filters or as many maps.
dataset:
  n_train: 4
  n_val: 2
  n_test: 5
model:
  n_filters: 8
  tol: 1.0e-3
study:
  _target_: experiments.beyond.measures.readout_scores.measure
  kinds: [joint, pooled]
hydra:
  sweeper:
    params:
      # Without the ++, the pipeline's model=params would replace this grid.
      ++model: >-
        {filter_size:7,scales:[1,[1.6,1.3],[2.1,1.6],[3.3,2.1]]},
        {filter_size:7},{filter_size:[11,9]},{filter_size:[15,11]},
        {filter_size:[11,9],n_filters:32}
