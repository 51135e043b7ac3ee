"""Nowcasts: how counts are reported, and what that says of the final ones."""
