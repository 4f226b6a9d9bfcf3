"""A plug-in of release 1.1.0, whose keywords have names that later became keys."""

import cea_zf


@cea_zf.precoder(known="own")
def tilted(known, release=1.0, fading="slow", channels=0):
    beams = known.estimates.conj().T
    return beams + (release + channels + len(fading)) * beams[::-1] / 20
