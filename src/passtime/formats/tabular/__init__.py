"""Delimited tables, workbooks and DataFrames, as people save them."""
