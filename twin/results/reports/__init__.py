"""What a run leaves behind: its log, its tables, its sheets and its report."""
