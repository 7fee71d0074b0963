"""The job model, from YAML, flags or keywords."""
