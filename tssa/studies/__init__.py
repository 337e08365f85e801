"""Studies: several schemes under swept settings, on many frames."""
