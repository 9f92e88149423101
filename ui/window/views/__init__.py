"""What each watch adds to the window. Its descriptor names its view."""
