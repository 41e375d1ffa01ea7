"""Unit parsing and conversion, and the display format of each kind of quantity."""
