"""Tests across animals. Rows are animals throughout."""
