"""Names that the command line and the DAGs offer. They are here so that neither loads a heavy library."""

DEFAULT_VARIANTS = ["naive-crisp", "crisp", "probabilistic", "contextual"]
PROTOCOLS = ["holdout", "paper"]
ELAPSED = ["condition", "subtract"]

CALENDARS_DATASETS = [
    *(f"loan-{load}-{shifts}" for shifts in ("24", "8", "8-4", "24-a") for load in "bu"),
    "bpic12",
    "bpic17",
    "acr",
]

AUTHORS = "authors"  # in place of a variant: the model that comes with a data set
SHORT_TERM_VARIANTS = [AUTHORS, "contextual"]
SHORT_TERM_DATASETS = [
    *(f"{process}-{workload}" for process in ("p2p", "loan") for workload in ("stable", "circadian", "unstable")),
    "bpic12",
    "work-orders",
    "bpic17",
]
CHUNKS_DATASETS = ["claims", "availability", "chunk", "horizon", "utilisation"]
MULTITASKING_DATASETS = ["acr", "purchasing"]
