"""The Qt window. It only reads: samples from the ring, and results from the engine process."""
