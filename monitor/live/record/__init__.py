"""What a live run keeps: the recording, the output files and the audit trail."""
