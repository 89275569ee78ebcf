"""Any file or table of GPS fixes becomes `Records`."""

from trackhmm.ingest.reading.joining import join_records
from trackhmm.ingest.reading.sources import list_files, parse_numbers, read_records

__all__ = ["join_records", "list_files", "parse_numbers", "read_records"]
