"""The `updown` watch: Up and Down states, and when the next Up state will begin."""
