# @package _global_
# The atoms of alphacsc, of rank one as by default and of full rank.
study:
  _target_: experiments.heartbeats.measures.from_codes.alphacsc_atoms
  rank1: true
hydra:
  sweeper:
    params:
      study.rank1: true,false
