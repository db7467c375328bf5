"""This package reads a logger through the text export that its own program writes."""

from drivers.follow_file.driver import FollowFile

__all__ = ["FollowFile"]
