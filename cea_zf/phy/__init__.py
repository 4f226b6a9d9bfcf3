"""CSI, precoders, power rules and the two engines: from a drop to SIRs. Arrays in, arrays out."""
