"""The readers turn a user's file into a table of VMs or of hosts. They know nothing of runs.

Read `export.py` first, since it takes a file through these steps:

1. `files` finds and unpacks the files, and `file_types` opens each as *sheets* of text.
2. `formats` recognises a known export or trace. For any other, `tables` finds the header, and
   `columns` works out the *role* of each column, such as `arrival` or `cores`.
3. `gathering` collects the text of those columns from all the files, as `Rows`.
4. `lives` turns that text into arrivals, departures and sizes, with `times`, `dates` and `numbers`.
5. `vm_table` and `host_table` make the results, `summary` tells the user how they were read, and
   `doubts` warns of what is unlikely to be meant.

`calendar` stands apart: it turns the times of a run into the trace's dates, and back.

A trace may have millions of rows, so the work is done on whole columns in polars. What needs Python
is done once for each distinct value.
"""
