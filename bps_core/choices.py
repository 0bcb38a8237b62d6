"""Names that the command line and the DAGs offer. They are here so that neither loads a heavy library."""

PAPER_VARIANTS = ["naive-crisp", "crisp", "probabilistic"]
DEFAULT_VARIANTS = [*PAPER_VARIANTS]
PROTOCOLS = ["holdout", "paper"]

CALENDARS_DATASETS = [
    *(f"loan-{load}-{shifts}" for shifts in ("24", "8", "8-4", "24-a") for load in "bu"),
    "bpic12",
    "bpic17",
    "acr",
]
