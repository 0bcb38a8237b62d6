"""The study `multitasking`."""
