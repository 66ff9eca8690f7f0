from .exports import export as export
from .paper_figures import save_figure as save_figure
from .paper_tables import formatted as formatted
from .paper_tables import methods as methods
from .paper_tables import save_table as save_table
from .report import visit_report as visit_report
