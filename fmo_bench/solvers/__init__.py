"""One method per file, behind the protocol in `protocol.py`."""
