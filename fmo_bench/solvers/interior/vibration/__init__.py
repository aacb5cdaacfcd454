"""The interior-point method under a limit on the frequency. See docs/theory/vibration.md."""
