"""From a site file to positions in km."""
