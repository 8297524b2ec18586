"""How the counter compares with its peers and its controls, and how many labels it needs."""
