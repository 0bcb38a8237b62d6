"""Read, write, split and enrich event logs."""
