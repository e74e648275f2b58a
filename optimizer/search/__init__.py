"""The anytime restoration search. docs/explanation/search.md explains how it works."""

from optimizer.search.intact import check_intact
from optimizer.search.restoration import search
from optimizer.search.staging import StagingChoice, StagingSearch, staging_sites

__all__ = ["StagingChoice", "StagingSearch", "check_intact", "search", "staging_sites"]
