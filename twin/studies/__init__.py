"""The paper's four studies, on any case."""

from twin.studies.catalogue import Study, study

__all__ = ["Study", "study"]
