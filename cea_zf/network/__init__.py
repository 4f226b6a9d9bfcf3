"""Layouts, users and gains: a drop. Arrays in, arrays out.

Lengths are in units of the mean spacing 1/√λ, so that gains fit single precision at any density.
"""
