"""What a run leaves behind: its log, its tables, its sheets and its report."""

from twin.outputs.folder import write_reports, write_result

__all__ = ["write_reports", "write_result"]
