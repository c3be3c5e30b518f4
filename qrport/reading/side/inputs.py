"""Any declared input, read as its kind asks."""

from typing import Any

from qrport.market.declarations import Declaration
from qrport.market.inputs import Input
from qrport.reading.bytes.sources import reading
from qrport.reading.side.by_asset import read_basis_points
from qrport.reading.side.dated import read_rates, read_return_series, read_values, spelling_only
from qrport.settings import ReadOptions


def read_input(declared: Declaration, source: Any, options: ReadOptions | None = None) -> Input:
    """``source`` is a file or a table. The input is still on its own dates and assets."""
    if declared.kind == "basis points":
        return read_basis_points(source, declared.flag)
    if declared.kind == "rate":
        return read_rates(source, declared.flag)
    if declared.kind == "return":
        return read_return_series(source, declared, options)
    with reading(declared.name):
        table = read_values(source, spelling_only(options)).values
    return Input.by_date_and_asset(declared.name, table)
