"""The paper's study and the others. Run each from the repository root with ``python -m``."""
