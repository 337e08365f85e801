"""The files of a trace: MCAP parts, and a journal of the newest frames. tssa.trace has the tools that read them."""
