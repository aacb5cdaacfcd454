"""One run in a process of its own, with limits on its time and memory."""
