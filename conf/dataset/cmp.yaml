# At this scale the smaller windows are about 9 pixels high.
name: cmp
classes: [window]
scale: 0.15
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 10
n_val: 5
n_test: 20
