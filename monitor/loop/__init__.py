"""The closed loop: rules, the protocol and the hold, and the safety gate that they all pass."""
