"""What happened in a run: its record, its metrics and its reports."""
