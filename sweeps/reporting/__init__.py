"""The report: charts described once, and drawn by Plotly for the page and Matplotlib for print."""
