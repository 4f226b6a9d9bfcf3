"""Precoders of the user's own."""
