# The config of the run that release 1.2.0 stored with own_slnr.py.
precoder: [ceu_zf, m_slnr]
streams: [0, 0.5]
N: 4
K: 2
cells: 4
drops: 2
