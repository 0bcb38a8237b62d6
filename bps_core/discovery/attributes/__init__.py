"""Which of a log's further columns a model may use, and what it learns from them."""
