# The CMP facades that only the confirmation uses. Each is resized so that the longer side of its
# median window has object_size pixels, and then cut to its middle max_side pixels (null keeps all).
name: cmp_blocks
facades: fresh
object_size: 9
max_side: 86
# A number takes the images from that one of the disjoint blocks of n_train + n_test facades.
# With null, the seed draws them from all the facades.
block: null
classes: [window]
scale: 1.0
colour: false
positives: centre
centre_size: 3
max_positives: null
negatives: 1.0
n_train: 4
n_val: 0
n_test: 3
