"""Shows results as sentences, tables, plots and HTML pages."""
