"""Holds the study `benchmark`, which ranks methods over several logs."""
