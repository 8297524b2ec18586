"""What a job of the confirmation measures."""
