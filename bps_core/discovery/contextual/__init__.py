"""The variant `contextual`: a model made of parts, each kept or dropped on validation cases."""
