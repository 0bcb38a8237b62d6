"""Names the colours that plots, maps and the page share."""

INK, ACCENT, MUTED, WARM = "#1d2733", "#1f6fb2", "#9aa7b5", "#d9822b"
BETTER, WORSE = "#14764a", "#b8321f"
PALETTE = (INK, ACCENT, WARM, BETTER, "#8b7fc7", WORSE, "#2bb3c0", MUTED)  # for any number of series
