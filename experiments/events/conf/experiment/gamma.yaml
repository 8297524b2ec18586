# @package _global_
# CSC against SCSC as the labels gain weight.
study:
  _target_: experiments.events.measures.from_codes.learned
hydra:
  sweeper:
    params:
      model.gamma: 0,0.1,1,3,10,100
