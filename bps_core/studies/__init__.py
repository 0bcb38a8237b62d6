"""Holds a folder for each study, with its request, the steps that its tasks call, and its findings."""
