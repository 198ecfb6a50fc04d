"""The one part that opens the emulator. From here on it is a set of devices like any other.

A bench's twin is told how the firmware is set and how the rig is cabled, and never the site's
links. Only a building, which has no attenuators, is made from those.
"""
