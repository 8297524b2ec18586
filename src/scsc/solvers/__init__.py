"""The numerical core, on arrays. An "image" here may also be a signal or a volume."""
