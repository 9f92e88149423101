"""The `laminar` watch: Up, Dynamic Down and Static Down, from a probe across the cortex."""
