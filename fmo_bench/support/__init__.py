"""What every layer needs: errors, files, text, checked YAML, and this machine's resources."""
