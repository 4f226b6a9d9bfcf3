"""From YAML text to checked values, with messages that name the line and the cure."""
