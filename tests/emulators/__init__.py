"""Stand-ins for hardware, written from the vendors' documents."""
