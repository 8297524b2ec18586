# Synthetic fluorescent cells, marked by dots. The published protocol tests on the last 100
# pictures, and draws the training and validation pictures from the first 100.
name: vgg_cells
classes: [cell]
scale: 1.0
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 32
n_val: 32
n_test: null
split: auto
point_radius: 4
