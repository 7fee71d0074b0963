"""One entropy coder and one container."""
