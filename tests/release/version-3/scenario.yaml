format_version: 3
name: The change that version 3 added
changes:
  - {attribute: kind, probabilities: {old: 40%, new: 60%}}
  - {resources: Technician 1, skills: {kind: [old]}}
  - {resources: "Technician*", add: 1, skills: all}
