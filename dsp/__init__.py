"""Ring buffer, streaming estimators and fits: arrays in, arrays out."""
