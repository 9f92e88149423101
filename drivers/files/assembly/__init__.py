"""From the parts that a reader finds to one recording in working units."""
