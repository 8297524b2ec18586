# @package _global_
# The atoms that alphacsc learns, read as our filters are.
study:
  _target_: experiments.events.measures.from_codes.alphacsc_atoms
