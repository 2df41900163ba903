"""The papers' experiments, run again on Wattbook's own market."""

from wattbook_clients.tools.studies.registry import STUDIES, StudyOptions, StudyResult, run_study

__all__ = ["STUDIES", "StudyOptions", "StudyResult", "run_study"]
