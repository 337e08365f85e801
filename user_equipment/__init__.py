"""A single-antenna user: it correlates what it hears, and reports the best beam of each RRU."""
