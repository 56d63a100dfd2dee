"""The report: one self-contained page about a selection, and its short form for a notebook."""

from submax.tables.report.page import notebook_html, write_image_report, write_report

__all__ = ["notebook_html", "write_image_report", "write_report"]
