"""Studies: the services' own functions on batches of frames, with no messages."""
