"""Bytes to and from one device: unit consoles and attenuators."""
