# @package _global_
# CSC (γ = 0) against SCSC as the labels gain weight: the paper's Table 1, Fig. 5a and Fig. 5d.
# The paper's grid begins at 0.2, where converged fits already have most of their gain.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.gamma: 0,0.01,0.05,0.2,0.5,1,2,5,10,100
