"""The loop that runs a study, written once against a small executor protocol. No Ray here."""
