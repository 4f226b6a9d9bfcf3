"""The fast engine: SIRs with the reference engine's distribution, from small matrices.

`transmit.py` picks one of three paths for each block of base stations, by what the channel model
offers: K × K kernels (`kernels.py`, `links.py`, `block.py`), vectors of only the near users of a
line array (`correlated.py`), or vectors of all users (`plain.py`). Each path hands its amplitudes
to an accumulator (`downlink.py`, `uplink.py`), which sums them into the terms of the SIR.

The first two paths treat a base station's strongest links *exactly*, with a random amplitude each.
All other links are *merged*: only their mean and variance are summed, and each user then gets one
log-normal sample with those moments.
"""
