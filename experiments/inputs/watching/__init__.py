"""Decides whether a stored run of a user's code is still right.

A run notes every file that its code imports, reads or starts, wherever that file lies, and the
version of every installed library that it imports. It is reused only if all of these are the same
today. What the run wrote itself does not count, and what Python cannot see is named in `depends`.
"""
