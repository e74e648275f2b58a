"""The paper's four studies, and one of crews and units, on any case."""

from twin.studies.catalogue import Study, study

__all__ = ["Study", "study"]
