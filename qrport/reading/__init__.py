"""Users' files to a panel or a side table, in stages: bytes, cells, table, values, assets."""
