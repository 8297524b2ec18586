# Cats are far larger than a filter, so the whole segment is positive.
name: coco_cats
classes: [cat]
scale: 0.16
colour: false
positives: segment
centre_size: 3
max_positives: 300
negatives: 1.0
n_train: 10
n_val: 3
n_test: 10
