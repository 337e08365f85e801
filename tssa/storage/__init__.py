"""A run's folder: writing it as the frames come, resuming it, and reading it back."""
