"""Sources and outputs: files, NI cards, serial amplifiers, LSL and the simulated rig."""
