"""Learn how the people who share some work behave: their roles, capacity, order of service and batches."""
