"""Real programs over one user's link: its trace, and a replay of that between two network namespaces."""
