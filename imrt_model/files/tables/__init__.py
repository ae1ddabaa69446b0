"""CSV files and workbooks, as sheets of cells."""
