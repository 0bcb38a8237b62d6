format_version: 1
name: Every kind of change
changes:
  - {resources: Technician 1, add: 1, cost_per_hour: 40}
  - {resources: Technician 3, remove: all, from: 1w, until: 3w}
  - {resources: Clerk 2, calendar: ["Mon-Fri 08:00-12:00", "Sat 09:00-12:00"]}
  - {resources: "Tester*", chunks: {share: 0.5, horizon: 8h, chunk: 1h}}
  - {activities: Diagnose, duration: {scale: 0.8}}
  - {activities: Register, duration: 5m}
  - {activities: Repair, wait: {scale: 0.5}}
  - {after: Diagnose, probabilities: {Order parts: 20%}}
  - {arrivals: {scale: 0.9}, from: 2w}
