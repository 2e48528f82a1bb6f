"""`ctd status`."""

from orchestrator.cli.folders import AsJson, Folder, open_run


def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show where a run stands, during it or after it."""
    import json
    from dataclasses import asdict

    from orchestrator.views.status import status_of

    facts = status_of(open_run(folder), folder=folder)
    if as_json:
        print(json.dumps(asdict(facts), indent=2))
        return

    from orchestrator.views.terminal import print_styled, status_lines

    print_styled(status_lines(facts, most_jobs=None))
