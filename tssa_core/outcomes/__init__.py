"""The end of a frame, alike in every mode: its outcome, what its episode carries on, and its metrics."""
