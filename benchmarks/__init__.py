"""Ratios of tssa against floors that are measured in the same run. Start with: python -m benchmarks"""
