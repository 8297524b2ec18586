# @package _global_
# Recordings are for the event detector; see docs/events.md.
head: events
events:
  # The length of a waveform in seconds. If null, it is chosen from the marks.
  duration: null
  # A detection within this many seconds finds a test mark. If null, half of that length.
  tolerance: null
# The detector learns plain CSC with settings of its own, so no key of the model has any effect.
model:
  gamma: 0.0
  n_filters: 8
  filter_size: [11]
  beta: 1.0
