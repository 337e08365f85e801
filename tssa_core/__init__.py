"""What the services share: array and pilot maths, the scenario, link plumbing and the wire stubs."""

__version__ = "0.5.0"
