"""A model as files: BPMN, and the JSON of Prosimos with our section in it."""
