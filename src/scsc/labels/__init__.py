"""Reading the labels that users and their labelling tools write."""
