# Your own recordings and their marks; see docs/events.md and docs/recording-files.md.
name: recordings
path: ???
labels: null
rate: null
channels: null
classes: null
labelled_seconds: null
annotator: null
time_unit: null
time_origin: null
time_column: null
label_column: null
n_train: null
# The detector makes its choices on held-out marks of the training recordings.
n_val: 0
n_test: null
