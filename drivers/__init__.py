"""Sources and outputs: file replay and the simulated rig."""
