"""Functions of the user's own: precoders, layouts, power rules and pilot plans."""
