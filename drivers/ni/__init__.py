"""National Instruments DAQ devices, through nidaqmx."""
