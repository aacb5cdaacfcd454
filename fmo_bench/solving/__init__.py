"""One solver on one problem: the driver and its `Result`. The library ends here."""
