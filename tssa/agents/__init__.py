"""Schemes as Gymnasium environments. Importing this package registers tssa/BeamTracking-v0."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("tssa's environments need Gymnasium: pip install gymnasium", name=error.name) from None

gymnasium.register(
    "tssa/BeamTracking-v0",
    entry_point="tssa.agents.environment:beam_tracking",
    vector_entry_point="tssa.agents.environment:beam_tracking",
)
