# @package _global_
# The atoms that alphacsc learns, read as our filters are.
study:
  _target_: experiments.heartbeats.measures.from_codes.alphacsc_atoms
