"""The `stormtwin` command. Each command imports its libraries when it runs, so help is instant."""

from twin.cli.app import main

__all__ = ["main"]
