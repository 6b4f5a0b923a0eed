"""The report: one HTML file that opens offline, made from a run folder alone."""

from pipeline.report.render import write_report

__all__ = ["write_report"]
