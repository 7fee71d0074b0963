"""What any method needs to fit scattered points: tiles, coverage, exceptions and advice."""
