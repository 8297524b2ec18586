# @package _global_
# The control: filters that learn from the same labels, scattered over each strip.
control: scattered
study:
  _target_: experiments.events.measures.from_codes.learned
hydra:
  sweeper:
    params:
      model.gamma: 0.1,1,3,10,100
