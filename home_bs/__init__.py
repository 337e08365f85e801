"""The home base station: it runs the frames, pairs RRUs with users, configures scans and precodes."""
