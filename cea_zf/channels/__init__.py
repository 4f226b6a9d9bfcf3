"""How a link fades. Arrays in, arrays out."""
