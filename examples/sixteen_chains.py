"""Is it better to put 16 RF chains into 16 RRUs, 4 or 2? It draws sixteen_chains.png in about two minutes."""
