"""The methods, each with its decomposition and reconstruction side by side."""
