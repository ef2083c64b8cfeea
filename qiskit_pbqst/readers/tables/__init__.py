"""Tables of counts: rows of cells → header → one long DataFrame → counts. See `data_sets`."""
