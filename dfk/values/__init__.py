"""The checks on values, which the library and the command share. They know nothing of files.

A function named `doubt_*` warns of values that can be used, but were probably not meant.
"""
