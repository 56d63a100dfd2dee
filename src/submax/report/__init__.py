"""The report: one self-contained page about a selection."""

from submax.report.page import write_image_report, write_report

__all__ = ["write_image_report", "write_report"]
