"""Cuts a log under a protocol, scores methods on the splits, and compares them."""
