"""Studies that are not the paper's. Run each from the repository root with ``python -m``."""
