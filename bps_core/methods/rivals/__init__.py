"""Holds the rivals, written as any other method is. bps never imports them: each has its own environment."""
