"""The study `calendars`, which repeats the evaluation of the probabilistic-calendars paper."""
