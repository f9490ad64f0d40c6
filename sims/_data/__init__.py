"""The one reader of data files. It refuses what could be read in two ways.

bytes ──text, workbooks, typed──▶ Source ──layout, headers──▶ Table ──numbers, totals──▶ Data
"""
