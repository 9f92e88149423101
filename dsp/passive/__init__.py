"""A cell at rest as a resistor and a capacitor: measured by test pulses, and then predicted."""
