"""Import paths and names of earlier releases, for `ctd_names.moved`. Nothing here uses them."""

MODULES: dict[str, str | tuple[str, ...]] = {
    "evaluators.outputs": "evaluators.readers",
    "evaluators.spelling": "ctd_names.spelling",
}
NAMES: dict[str, str] = {}
DOCUMENTED: set[str] = set()
