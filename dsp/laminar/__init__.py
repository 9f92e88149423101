"""The three states of a laminar probe, and its current source density (Zheng et al. 2024)."""
