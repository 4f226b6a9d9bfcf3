"""A plug-in of release 1.2.0, whose name and keyword are built in since 1.3.0."""

import cea_zf


@cea_zf.precoder(known="own")
def m_slnr(known, streams=1.0):
    return known.estimates.conj().T * known.gains**streams
