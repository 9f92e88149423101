"""The dialog in which a rig is set up, and changed while it runs."""
