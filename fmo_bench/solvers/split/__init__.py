"""`split`: Douglas–Rachford splitting on the stresses."""
