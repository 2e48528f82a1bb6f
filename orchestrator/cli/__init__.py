"""The `ctd` command. Each subcommand imports what it needs only when it runs."""

import sys


def main() -> None:
    """Run the command line. Its commands need POSIX, and say so before they import any of it."""
    if sys.platform == "win32":
        sys.exit("ctd needs Linux or macOS. On Windows, use it inside WSL: `wsl --install`.")
    from orchestrator.cli.app import main
    from orchestrator.garbage import collect_seldom

    collect_seldom()
    main()


__all__ = ["main"]
