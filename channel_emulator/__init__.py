"""The channel emulator: propagation, superposition and noise. It alone holds the truth, so it also scores."""
