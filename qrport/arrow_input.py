"""Bytes in a form that Arrow's readers can safely be given."""

import pyarrow as pa


def arrow_file(data: bytes | memoryview) -> pa.BufferReader:
    """A copy in Arrow's own memory.

    A reader's thread may free its input after the read has returned. For Python's memory it needs
    the interpreter, and if that is exiting by then, the process aborts or hangs.
    """
    buffer = pa.allocate_buffer(len(data), pa.system_memory_pool())  # This pool gives it back.
    memoryview(buffer).cast("B")[:] = data
    return pa.BufferReader(buffer)
