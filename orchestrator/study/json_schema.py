"""The study file as a JSON Schema, for editors and for the manual's list of keys."""

from orchestrator.study.blocks.forms import Form, form_of, published
from orchestrator.study.blocks.study import StudyBlock

__all__ = ["Form", "json_schema"]


def json_schema() -> Form:
    """The schema. It catches misspelt keys and wrong types; only loading checks all of a study."""
    study = published(form_of(StudyBlock))
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A ctd study", **study}
