# Labels do not shape the filters. They still train the read-out.
defaults:
  - scsc
  - _self_

gamma: 0.0
