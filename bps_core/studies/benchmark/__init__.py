"""The study `benchmark`, which ranks methods over several logs."""
