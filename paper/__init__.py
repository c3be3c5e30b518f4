"""The reproduction of the paper, beside its published figures. `make paper` runs it."""
