"""Neuron models, with their ground truth."""
