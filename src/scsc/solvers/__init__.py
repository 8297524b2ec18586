"""The numerical core: arrays in, arrays out. An image here may be a signal or a volume too."""
