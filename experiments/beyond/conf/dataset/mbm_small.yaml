# At this scale a tile has about half the pixels of the usual one, which keeps the sweep quick.
defaults:
  - mbm
  - _self_

scale: 0.3
