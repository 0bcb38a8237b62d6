"""Read and write a model's files: the BPMN diagram, and the JSON of Prosimos with its `bps` section."""
