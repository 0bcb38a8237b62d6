"""How the people who share some work really work: their roles, capacity, order of service, batches and patience."""
