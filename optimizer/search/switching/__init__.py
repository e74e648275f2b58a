"""Network reconfiguration: which switches are closed in each step."""
