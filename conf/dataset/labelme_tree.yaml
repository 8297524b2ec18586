# LabelMeFacade's vegetation stands for the paper's tree class.
name: labelmefacade
classes: [vegetation]
scale: 0.15
colour: false
positives: segment
centre_size: 3
max_positives: 300
negatives: 1.0
n_train: 10
n_val: 5
n_test: 20
