"""The counter against its peers and a random dictionary, and against the number of labels."""
