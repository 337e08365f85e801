"""Recordings of beam sweeps: tables of received power, with a row for each sweep and a column for each beam."""
