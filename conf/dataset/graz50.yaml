# At this scale a typical window fits an 11x11 filter.
name: graz50
classes: [window]
scale: 0.22
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 10
n_val: 5
n_test: 20
