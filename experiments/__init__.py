"""The reproduction of the paper, and the other studies. Run them from the repository's root."""
