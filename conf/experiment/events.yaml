# @package _global_
# Finds the events in recordings that resemble a few marked ones; see docs/events.md.
defaults:
  - override /dataset: recordings

head: events
