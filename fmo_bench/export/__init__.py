"""Design files: arrays, ParaView data and pictures."""
