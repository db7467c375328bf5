"""This package has the kinds of connection that drivers use, with one `Port` in each module."""
