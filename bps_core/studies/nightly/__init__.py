"""Holds the study `nightly`, which watches the code, the exports and the champions."""
