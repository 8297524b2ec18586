# Generated facades, which need no download.
name: synthetic
classes: [window, balcony]
scale: 0.5
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 10
n_val: 5
n_test: 10
n_images: 60
