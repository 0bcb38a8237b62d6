"""The questions that bps answers, in memory and with typed results. The API, commands and DAGs call these."""
