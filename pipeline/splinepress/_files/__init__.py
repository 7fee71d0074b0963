"""Opening `.splz` files, and writing outputs so that none is ever partial or lost."""
