"""Bases and their sparse P, Q and Gram matrices; banded and periodic solvers."""
