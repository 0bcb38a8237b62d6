"""Serves the page of `bps explore`. It keeps what the user has asked, and leaves every answer to the studies."""
