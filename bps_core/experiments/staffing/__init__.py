"""The search for the cheapest team that meets a goal. `request` is the door."""
