# @package _global_
# Matched filters and trees, on windows of a third of a second to a second.
study:
  _target_: experiments.events.measures.from_windows.measure
  lengths: [27, 45, 91]
