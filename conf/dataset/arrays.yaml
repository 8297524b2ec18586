# Your own signals, images or volumes, as images/NAME and labels/NAME; see docs/arrays.md.
name: arrays
path: ???
channel_axis: null
masks: auto
classes: null
scale: 1.0
pieces: auto
positives: segment
centre_size: 3
max_positives: 1000
negatives: 1.0
n_train: null
n_val: null
n_test: null
split: auto
point_radius: null
object_size: 9
