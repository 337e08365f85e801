"""Packets: when they arrive, the slots that carry them, and how late they are delivered."""
