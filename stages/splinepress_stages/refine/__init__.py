"""Nested knot vectors, quadrangulations and triangulations."""
