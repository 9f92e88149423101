"""What goes into a report. A watch's descriptor names its own section."""
