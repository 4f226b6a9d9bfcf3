"""A drop that lives through slots: handsets, a scheduler and traffic. `loop.py` has the steps."""
