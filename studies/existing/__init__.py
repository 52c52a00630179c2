"""Existing structures with references by quadrature or brute force, which use nothing of alrel."""
