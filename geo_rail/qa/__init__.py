"""Checking yard lists, and applying what a reviewer decides."""
