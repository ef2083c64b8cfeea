"""Tables of counts: delimited text, workbooks and data frames. Start with `data_sets`."""
