"""A user: it correlates what it hears, reports on each RRU's beams, and finds its own beam if it has an array."""
