"""Functions of the user's own: precoders and layouts."""
