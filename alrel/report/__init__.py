"""Reports of fitted estimators: a page, a workbook or JSON."""

from alrel.report._write import write_report as write_report
