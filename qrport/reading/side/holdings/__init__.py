"""An account's positions and cash, as brokers export them. Every row is accounted for."""

from qrport.reading.side.holdings.reader import Holdings, read_holdings

__all__ = ["Holdings", "read_holdings"]
