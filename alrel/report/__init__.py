"""The page that an estimator's `report` writes."""

from alrel.report._page import page as page
