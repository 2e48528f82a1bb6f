"""Import paths and names of earlier releases, for `ctd_names.moved`. Nothing here uses them."""

MODULES: dict[str, str | tuple[str, ...]] = {
    "evaluators.outputs": "evaluators.readers",
    "evaluators.spelling": "ctd_names.spelling",
}
NAMES: dict[str, str] = {
    "evaluators.readers.tables.header:Wish": "evaluators.readers.tables.header:ColumnSpec",
    "evaluators.readers.text:decode": "evaluators.readers.encoding:decode",
}
DOCUMENTED: set[str] = set()
