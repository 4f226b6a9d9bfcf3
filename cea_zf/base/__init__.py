"""What every layer may use: arrays, random numbers, text and files."""
