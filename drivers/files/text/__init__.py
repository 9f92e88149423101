"""Tables of numbers, as people and programs save them."""
