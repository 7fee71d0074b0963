"""Files to geometry."""
