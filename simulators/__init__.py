"""Neuron and population models, with their ground truth."""
