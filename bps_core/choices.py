"""Names that the command line and the DAGs offer. They are here so that neither loads a heavy library."""

DEFAULT_VARIANTS = ["naive-crisp", "crisp", "probabilistic", "contextual"]
RIVALS = ["simod", "prosit"]
# The rows of a comparison that are no models. Only `rolling` has the last.
YARDSTICKS = HISTORY, RECENT, REPLAY, HINDSIGHT = ["history", "recent", "replay", "hindsight"]
PROTOCOLS = ["rolling", "holdout", "paper", "agentsimulator"]
METRICS = ("red", "ctd", "mmr", "ngd2", "ngd3", "aed", "ced", "car", "cwd", "wip")  # the distances in every row
PAPER_RUNS = 5  # of each trial and each model, in the calendars paper
TIME_LIMIT = "30m"  # for each call of a method's function
MOST_REPEATS = 100_000  # of runs, trials or teams. The number of cases is limited by the machine's memory instead.
ELAPSED = ["condition", "subtract"]

CALENDARS_DATASETS = [
    *(f"loan-{load}-{shifts}" for shifts in ("24", "8", "8-4", "24-a") for load in "bu"),
    "bpic12",
    "bpic17",
    "acr",
]
# Real logs as most systems write them: mostly one timestamp an event, and no diagram.
XES_DATASETS = [
    "helpdesk",
    "sepsis",
    "receipt",
    "road-fines",
    "bpic12-full",
    "bpic13-incidents",
    "bpic15-1",
    "bpic20-domestic",
    "bpic20-international",
]
LOG_DATASETS = [*CALENDARS_DATASETS, *XES_DATASETS]  # those that are one whole log, which `nightly` can run
# It holds only the cases that closed in one month, so its early cases are there only because they were slow.
SELECTED_BY_OUTCOME = ["bpic13-incidents"]
REAL_DATASETS = ["acr", "bpic12", "bpic17", *(name for name in XES_DATASETS if name not in SELECTED_BY_OUTCOME)]
AGENTSIMULATOR_DATASETS = ["loan", "p2p", "acr", "production", "bpic12", "bpic17"]
BENCHMARK_DATASETS = list(dict.fromkeys(["sample", *LOG_DATASETS, *AGENTSIMULATOR_DATASETS]))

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
