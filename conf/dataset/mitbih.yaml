# One ECG record at 90 Hz, in strips of 30 s. The first ten are for training and validation.
# conf/dataset_model/mitbih.yaml gives it a model for signals.
name: mitbih
record: 200
classes: [ventricular]
scale: 1
# Both leads, or with false the first alone.
colour: true
positives: centre
centre_size: 3
max_positives: null
negatives: 100.0
n_train: 8
n_val: 2
n_test: null
