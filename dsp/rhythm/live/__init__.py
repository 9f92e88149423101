"""What can be known of the rhythms from the past alone."""
