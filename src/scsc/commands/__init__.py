"""One module for each subcommand of ``scsc``."""
