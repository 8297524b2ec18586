# At this scale most windows are 7 to 23 pixels high.
name: cmp
classes: [window]
scale: 0.2
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 10
n_val: 5
n_test: 20
