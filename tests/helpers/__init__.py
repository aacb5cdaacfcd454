"""What several tests share: cases, independent models, and ways to run the commands."""
