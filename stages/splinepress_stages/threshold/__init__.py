"""Selection rules, quantisers and the correction that enforces the bound."""
