"""Metrics, baseline filters, experiments, plots and reports."""
