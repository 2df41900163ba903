"""Reports: describe tables and charts as plain data, then write them as CSV files and one HTML page.

Describing a report imports no plotting library, and the page needs no network.
"""

from wattbook_clients.tools.reports.charts import Axis, Bar, BarChart, Chart, Choice, Guide, Heatmap, Series
from wattbook_clients.tools.reports.document import Heading, Headline, Report, Section, Table
from wattbook_clients.tools.reports.writer import write_report

__all__ = [
    "Axis",
    "Bar",
    "BarChart",
    "Chart",
    "Choice",
    "Guide",
    "Heading",
    "Headline",
    "Heatmap",
    "Report",
    "Section",
    "Series",
    "Table",
    "write_report",
]
