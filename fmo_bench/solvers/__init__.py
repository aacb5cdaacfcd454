"""One module or folder for each method, behind the class in `base.py`."""
